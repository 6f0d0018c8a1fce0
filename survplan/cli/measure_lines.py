"""A plan's Cosares measures, as the commands print them."""

from collections.abc import Iterator

from survplan.model.errors import some_of
from survplan.model.results.measures import MEASURE_LABELS, Measures, NetworkMeasures


def measure_lines(measures: Measures) -> Iterator[str]:
    """S and P, and who is exposed."""
    yield f"After restoration (S): {_shares(measures, measures.S, 'S')}"
    yield f"Before restoration (P): {_shares(measures, measures.P, 'P')}"
    if measures.exposed:
        yield f"Exposed, as some failure leaves them no path that they may take: {some_of(measures.exposed)}"
        if measures.best_effort:
            yield f"S with those losses counted: {_shares(measures, measures.without_exemption.S, 'S')}"


def _shares(measures: Measures, layer: NetworkMeasures, on: str) -> str:
    shares = {label: measures.bounded(getattr(layer, name), on) for name, label in MEASURE_LABELS.items()}
    return ", ".join(f"{label} {share.shown('{:.6g}'.format)}" for label, share in shares.items())
