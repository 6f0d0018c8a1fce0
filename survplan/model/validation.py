"""The one door to pydantic: values are checked against their types, and each fault has a place, a finding and a fix.

What a type cannot say goes beside it, with the words that ask for it: ``Annotated[int, whole(1, 50)]``. Lists stand
for tuples and objects for dataclasses, as in JSON, but text is never a number and a number never a flag. pydantic
is imported on first use, so that ``--help`` stays quick.
"""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from numbers import Integral, Real
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from survplan.model.errors import InputError, did_you_mean, shown
from survplan.model.values import in_range


@dataclass(frozen=True, slots=True, eq=False)
class Rule:
    """What a value may be. ``wanted`` ends the sentence "give ...".

    With ``holds``, that test takes the place of the type's own, and ``plain`` makes an accepted value one of the
    type. Without it the type decides, and any fault inside the value is told in these words.
    """

    wanted: str
    holds: Callable[[Any], bool] | None = None
    plain: Callable[[Any], Any] = lambda value: value
    json_schema: Mapping[str, Any] = field(default_factory=dict)

    def allows(self, value: Any) -> bool:
        return self.holds is None or self.holds(value)

    def problems(self, place: str, value: Any) -> list[str]:
        """Nothing, or the line that refuses a lone value."""
        return [] if self.allows(value) else [_refusal(place, value, self.wanted)]

    def _accepted(self, value: Any) -> Any:
        if not self.allows(value):
            raise ValueError
        return self.plain(value)

    def __get_pydantic_core_schema__(self, kind: Any, schema_of: Any) -> Any:
        from pydantic_core import core_schema

        test = core_schema.no_info_plain_validator_function(self._accepted) if self.holds else schema_of(kind)
        return core_schema.custom_error_schema(test, "rule", custom_error_message=self.wanted)

    def __get_pydantic_json_schema__(self, schema: Any, described: Any) -> Any:
        return dict(self.json_schema) or described(schema)


def number(low: float, high: float = math.inf, wanted: str = "") -> Rule:
    """The finite numbers from ``low`` to ``high``, as floats."""
    return _numbers(low, high, wanted, "a number", Real)


def whole(low: float, high: float = math.inf, wanted: str = "") -> Rule:
    """The whole numbers from ``low`` to ``high``, as ints."""
    return _numbers(low, high, wanted, "a whole number", Integral)


def _numbers(low: float, high: float, wanted: str, noun: str, kind: type) -> Rule:
    wanted = wanted or f"{noun} from {low:.12g}" + (f" to {high:.12g}" if high < math.inf else "")
    plain, name = (int, "integer") if kind is Integral else (float, "number")
    high = min(high, 1e300)  # A longer whole number is no float.
    schema = {"type": name, "minimum": low, "maximum": high}
    return Rule(wanted, lambda v: low <= v <= high if type(v) is plain else in_range(v, low, high, kind), plain, schema)


def one_of(names: Iterable[str], wanted: str = "") -> Rule:
    """One of these words."""
    known = list(names)
    return Rule(wanted or _either(known), lambda v: isinstance(v, str) and v in known, json_schema={"enum": known})


def _either(words: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


class _NumbersToo:
    """Marks text that may be written as a number."""

    def __get_pydantic_core_schema__(self, kind: Any, schema_of: Any) -> Any:
        return {"type": "str", "strict": False, "coerce_numbers_to_str": True}


Id = Annotated[str, _NumbersToo()]
Share = Annotated[float, number(0, 1, "a share from 0 to 1")]
PROBABILITY = number(0, 1, "a probability from 0 to 1")
Probability = Annotated[float, PROBABILITY]
Count = Annotated[int, whole(1)]
Seconds = Annotated[float, number(1e-9, 1e9, "a number of seconds above 0")]
Seed = Annotated[int, whole(0, 2**31 - 1)]


def validated(shape: Any, data: Any, heading: str, place: str = "", *, other_keys: bool = False) -> Any:
    """The data as a value of the type ``shape``, or one ``InputError`` with all its faults."""
    value, problems = attempt(shape, data, place, other_keys=other_keys)
    refuse(heading, problems)
    return value


def attempt(shape: Any, data: Any, place: str = "", *, other_keys: bool = False) -> tuple[Any, list[str]]:
    """The value and no problems, or None and a line for each fault. ``other_keys`` lets unknown keys pass."""
    from pydantic_core import ValidationError

    try:
        return _validator(shape, other_keys).validate_python(data), []
    except ValidationError as error:
        return None, [line for fault in error.errors(include_url=False) for line in _lines(fault, shape, place)]


def check_fields(record: Any, heading: str, place: Callable[[str], str] = str) -> None:
    """For ``__post_init__``: refuse a frozen dataclass with faulty fields, else store them as their types say."""
    refuse(heading, field_problems(record, place))


def field_problems(record: Any, place: Callable[[str], str] = str) -> list[str]:
    """As ``check_fields``, for a caller with more to list. ``place`` names a field for the user.

    Defaults need no check, and neither do fields that hold a record of the right class.
    """
    problems, hints = [], _hints(record.__class__)
    for each in fields(record):
        given, hint = getattr(record, each.name), hints[each.name]
        if given is not each.default and not (is_dataclass(given) and type(given) is hint):
            value, found = attempt(hint, given, place(each.name))
            problems += found
            object.__setattr__(record, each.name, given if found else value)
    return problems


def refuse(heading: str, problems: list[str]) -> None:
    """Raise one error for all the problems, if there are any."""
    if problems:
        raise InputError.listing(heading, problems)


def plain_data(value: Any) -> Any:
    """Records, tuples and arrays as the dicts and lists of JSON. NaN and infinity become None."""
    from pydantic_core import to_json

    def simpler(part: Any) -> Any:
        return dict(part) if isinstance(part, Mapping) else part.tolist()

    return json.loads(to_json(value, inf_nan_mode="null", fallback=simpler))


def json_schema(shape: Any) -> dict[str, Any]:
    """The JSON Schema of a record, which like ``validated`` takes no unknown keys."""
    from pydantic import TypeAdapter

    schema = TypeAdapter(shape).json_schema()
    for record in (schema, *schema.get("$defs", {}).values()):
        record["additionalProperties"] = False
    return schema


_WANTED = {"string": "text", "str": "text", "bool": "true or false", "int": "a whole number", "float": "a number"}
_WANTED |= dict.fromkeys(("list", "tuple", "is_instance_of", "sequence_str"), "a list") | {"finite_number": "a number"}
"""By pydantic's name for a type or a fault. What is not here is an object."""


@cache
def _validator(shape: Any, other_keys: bool) -> Any:
    from pydantic import TypeAdapter
    from pydantic_core import SchemaValidator

    def tightened(schema: Any) -> Any:
        if isinstance(schema, list):
            return [tightened(part) for part in schema]
        if not isinstance(schema, dict):
            return schema
        schema = {key: part if key in ("default", "metadata") else tightened(part) for key, part in schema.items()}
        match schema.get("type"):
            case "str" | "bool" | "int":
                return {"strict": True} | schema
            case "float":
                return schema | {"strict": True, "allow_inf_nan": False}
            case "dataclass-args" | "typed-dict":
                return schema | {"extra_behavior": "ignore" if other_keys else "forbid"}
            case "union":  # One fault, and not one for each alternative.
                words = dict.fromkeys(_wanted(choice) for choice in schema["choices"])
                return schema | {"custom_error_type": "rule", "custom_error_message": _either(list(words))}
        return schema

    return SchemaValidator(tightened(TypeAdapter(shape).core_schema))


def _wanted(schema: Mapping[str, Any]) -> str:
    return schema.get("custom_error_message") or _WANTED.get(schema["type"], "an object")


def _lines(fault: Mapping[str, Any], shape: Any, within: str) -> Iterator[str]:
    steps, kind, context = fault["loc"], fault["type"], fault.get("ctx", {})
    place = _place(within, steps)
    if kind == "missing":
        yield f"{place} is missing."
    elif kind in ("extra_forbidden", "unexpected_keyword_argument", "invalid_key"):
        hint = did_you_mean(str(steps[-1])[:80], _hints(_type_at(shape, steps[:-1])))
        yield _at(_place(within, steps[:-1]), f"there is no key {shown(steps[-1])}.{hint}")
    elif kind == "value_error":  # A record refused itself.
        yield from (_at(place, line) for line in getattr(context["error"], "problems", [str(context["error"])]))
    elif kind in ("too_short", "too_long"):
        yield _refusal(place, fault["input"], f"a list of {context.get('max_length') or context['min_length']}")
    elif kind in ("rule", "literal_error"):
        yield _refusal(place, fault["input"], context.get("expected", "").replace("'", '"') or fault["msg"])
    else:
        yield _refusal(place, fault["input"], _WANTED.get(kind) or _WANTED.get(kind.split("_")[0], "an object"))


def _refusal(place: str, found: Any, wanted: str) -> str:
    return f"{place + ' is' if place else 'found'} {shown(found)}; give {wanted}."


def _at(place: str, line: str) -> str:
    return f"{place}: {line}" if place else line


def _place(within: str, steps: Iterable[str | int]) -> str:
    named = (f"[{step}]" if isinstance(step, int) else "." + shown(step)[1:-1] for step in steps if step != "[key]")
    return (within + "".join(named)).removeprefix(".")


def _type_at(shape: Any, steps: Iterable[str | int]) -> Any:
    """The type of a part of a value, found by the keys and positions that lead to it."""
    for step in steps:
        shape = _bare(shape)
        held = [part for part in get_args(shape) if part is not Ellipsis]
        shape = held[-1] if held else get_type_hints(shape)[str(step)]
    return _bare(shape)


def _bare(shape: Any) -> Any:
    return _bare(get_args(shape)[0]) if get_origin(shape) in (Annotated, Union, UnionType) else shape


@cache
def _hints(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)
