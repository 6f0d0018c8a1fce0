"""An option is declared once, as a typed field with a ``Flag`` beside its type::

    gap: Annotated[Share, Flag("Stop once the plan is proven this close to optimal.", "SHARE")] = 0.001

The command's flag, the keyword in Python, the key in a study and the command that repeats a run all come from that.
"""

from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from decimal import Decimal, DecimalException
from typing import Any, get_args, get_type_hints

from survplan.model.errors import refuse_unknown_options

_SINGULAR = {"modules": "module", "matrices": "matrix"}
"""A list in Python is a flag that is repeated."""


def flag(name: str) -> str:
    """The command-line spelling of a keyword."""
    return "--" + _SINGULAR.get(name, name).replace("_", "-")


def share_of(value: Any) -> Any:
    """The number for text such as 0.9 or 90%. Anything else stays as it is, for its own check to refuse."""
    if isinstance(value, str):
        text = value.strip()
        with suppress(ValueError, DecimalException):  # In decimal, as 99.9 / 100 is not 0.999 in floats.
            return float(Decimal(text[:-1]) / 100) if text.endswith("%") else float(text)
    return value


@dataclass(frozen=True, slots=True)
class Flag:
    """How an option is typed. One whose default is True or False is a switch."""

    help: str
    metavar: str | None = None
    _: KW_ONLY
    panel: str | None = None
    """Its heading in ``--help``."""
    shown: str = ""
    """What applies if it is left out, where that may depend on other input. ``{}`` stands for the field's default."""
    percent: bool = False
    """It takes 90% for 0.9, as every SHARE does."""
    repeated: bool = False
    joint: str = ""
    """What joins the parts of one value, as in ``L1+L2``."""
    files: bool = False
    """It may name files, which a run must not write over."""
    name: str = ""
    kind: type = str
    default: Any = None
    """``flags_of`` takes these three from the field."""

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool)

    @property
    def is_share(self) -> bool:
        return self.percent or self.metavar == "SHARE"

    @property
    def spelled(self) -> str:
        """A switch that is on by default has a flag that turns it off."""
        return flag(f"no_{self.name}" if self.default is True else self.name)

    def read(self, value: Any) -> Any:
        """Text for a share as its number, and anything for a switch as true or false."""
        if self.is_share and isinstance(value, str):
            return tuple(map(share_of, value.split(self.joint))) if self.joint else share_of(value)
        return bool(value) if self.kind is bool else value


def flags_of(*records: type) -> dict[str, Flag]:
    """The flags on the fields of these dataclasses, by their keywords."""
    found = {}
    for record in records:
        hints = get_type_hints(record, include_extras=True)
        for field in fields(record):
            for own in (note for note in get_args(hints[field.name]) if isinstance(note, Flag)):
                name, shown = own.name or field.name, own.shown.format(field.default)
                default = None if shown or own.repeated or field.default is MISSING else field.default
                found[name] = replace(own, name=name, shown=shown, kind=_kind(hints[field.name]), default=default)
    return found


def _kind(hint: Any) -> type:
    """What a flag is typed as. Whatever is no switch and no number is text."""
    if hint in (bool, int, float):
        return hint
    return _kind(parts[0]) if (parts := get_args(hint)) and getattr(hint, "__origin__", None) is not tuple else str


def given_options(
    options: Mapping[str, Any], flags: Mapping[str, Flag], also_suggest: Sequence[str] = ()
) -> dict[str, Any]:
    """The keywords as their flags read them. None stands for the default, and an unknown keyword is refused."""
    refuse_unknown_options(options, list(flags), also_suggest)
    return {name: flags[name].read(value) for name, value in options.items() if value is not None}


def among(options: Mapping[str, Any], names: Container[str]) -> dict[str, Any]:
    """Those of the options that have these names."""
    return {name: value for name, value in options.items() if name in names}
