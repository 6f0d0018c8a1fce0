"""The optical layer of a plan, for people."""

from collections import Counter
from collections.abc import Iterator

from survplan.model.results.optical import Optical


def optical_lines(optical: Optical | None) -> Iterator[str]:
    """The bill of transponders, the fullest fibre, and what bypass saved."""
    if optical is None:
        return
    by_mode = Counter[str]()
    for row in optical.equipment:
        by_mode[row.mode] += row.transponders
    modes = ", ".join(f"{count:,} of {mode}" for mode, count in by_mode.most_common() if count)
    yield (
        f"To buy: {optical.transponders:,} transponders{f' ({modes})' * bool(modes)}, {optical.regenerators:,} "
        f"regenerators and {optical.pairs_bought:,} further fibre pairs"
    )
    added = [link for link in optical.links.values() if link.added]
    yield f"  Links added: {len(added):,}, of which {sum(bool(link.passes) for link in added):,} bypass a router"
    name, use = max(optical.fibres.items(), key=lambda item: item[1].used_ghz / (item[1].spectrum_ghz or 1.0))
    yield f"  The fullest fibre is {name}, with {use.used_ghz:,.6g} of {use.spectrum_ghz:,.6g} GHz in use"
    if (bypass := optical.bypass) is not None:
        proof = "" if bypass.bound == bypass.cost else f" (no plan is under {bypass.bound:,.9g})"
        saved = f"{bypass.saved:,.9g}, or {bypass.saved / bypass.cost:.1%}" if bypass.saved > 0 else "nothing"
        yield f"  With no bypass: {bypass.cost:,.9g}{proof}. Bypass saves {saved}"
