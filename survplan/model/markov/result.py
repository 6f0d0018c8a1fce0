"""What a Markov model gives on its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class MarkovResult:
    """``result["mu"]`` and ``result["loss"]["tR"]`` read ``measures``. ``series`` starts with ``seconds``."""

    model: str
    measures: Mapping[str, Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    series: Mapping[str, Sequence[float]] = field(default_factory=dict, repr=False)

    def __getitem__(self, name: str) -> Any:
        return self.measures[name]

    @property
    def curves(self) -> "pd.DataFrame":
        """A row per time after the failure. It is empty for a model with only long-run measures."""
        import pandas as pd

        return pd.DataFrame(dict(self.series))

    def numbers(self) -> dict[str, float]:
        """The measures that are single numbers, under names such as ``loss.tR``."""
        return _flat(self.measures, "")

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            **self.measures,
            "parameters": dict(self.parameters),
            "assumptions": list(self.assumptions),
        }


@dataclass(frozen=True, kw_only=True)
class MarkovSweep:
    """A model at each combination of the ``varied`` parameters' values."""

    varied: tuple[str, ...]
    values: tuple[tuple[Any, ...], ...]
    points: tuple[MarkovResult, ...] = field(repr=False)

    @property
    def table(self) -> "pd.DataFrame":
        """A row per point, with the varied parameters and then the measures."""
        import pandas as pd

        settings = pd.DataFrame(list(self.values), columns=list(self.varied))
        return pd.concat([settings, pd.DataFrame([point.numbers() for point in self.points])], axis=1)

    def to_dict(self) -> dict[str, Any]:
        return {"varied": list(self.varied), "points": [point.to_dict() for point in self.points]}


def _flat(measures: Mapping[str, Any], prefix: str) -> dict[str, float]:
    found = {}
    for name, value in measures.items():
        if isinstance(value, Mapping):
            found.update(_flat(value, f"{prefix}{name}."))
        elif isinstance(value, int | float):
            found[prefix + name] = value
    return found
