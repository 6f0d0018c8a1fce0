"""How a plan stands against its targets on the Liew-Lu function."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from survplan.model.written import Written


@dataclass(frozen=True, kw_only=True)
class RiskOutcome(Written):
    """By name, each of the ``targets`` and the value that is ``guaranteed``, under this hazard, policy and goodness."""

    hazard: str
    policy: str
    goodness: str
    targets: Mapping[str, float]
    guaranteed: Mapping[str, float]

    def to_dict(self) -> dict[str, Any]:
        """The ``risk`` object of a result."""
        targets = {name: {"target": least, "guaranteed": self.guaranteed[name]} for name, least in self.targets.items()}
        return {"hazard": self.hazard, "policy": self.policy, "goodness": self.goodness, "targets": targets}
