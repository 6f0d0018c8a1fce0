"""The keyword options of ``read``. Each is also a flag of every command that takes a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from survplan.model.errors import InputError, refuse_unknown_options
from survplan.model.network import RULES, shown
from survplan.model.problem import flag

LIMITS = {"max_hops": "demands", "max_km": "demands", "max_modules": "links"}
"""Options that set a field on each item of a section that leaves it blank."""


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    """How to read a file, and how to fill what it leaves blank."""

    input_format: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    layer: str | None = None
    demand_set: str | None = None
    sndlib_model: Any = None
    link_model: str | None = None
    unit: str | None = None
    keep_installed: bool = False
    demands: Any = None
    total_demand: float | None = None
    risk_groups: Any = None
    modules: Sequence[Any] | str = ()
    fill_lengths: bool = False
    matrices: Any = ()
    max_hops: int | None = None
    max_km: float | None = None
    max_modules: int | None = None

    def __post_init__(self) -> None:
        rules = {name: RULES[name] for name in ("link_model", *LIMITS)} | {"total_demand": RULES["capacity"]}
        rules |= dict.fromkeys(("input_format", "encoding", "layer", "demand_set", "unit"), RULES["name"])
        problems = [
            f"{flag(name)} is {shown(value)}; give {rule.wanted}."
            for name, rule in rules.items()
            if (value := getattr(self, name)) is not None and not rule.allows(value)
        ]
        if self.decimal not in (None, "point", "comma"):
            problems.append(f"--decimal is {shown(self.decimal)}; give point or comma.")
        if problems:
            raise InputError.listing("Cannot use these options", problems)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "ReadOptions":
        """From keywords, refusing unknown ones. None stands for an option's default."""
        refuse_unknown_options(options, READ_OPTIONS)
        return cls(**{name: value for name, value in options.items() if value is not None})


READ_OPTIONS = tuple(field.name for field in fields(ReadOptions))
