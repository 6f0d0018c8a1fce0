"""NetGraph's risk groups: named by their members, matched by rules or generated, and nested."""

import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

from survplan.formats.draft import Draft, number
from survplan.formats.tool_draft import is_disabled
from survplan.formats.tools.yaml_tree import YamlMap
from survplan.model.errors import shown

MOST_NAMES = 10_000
_KEYS = ("name", "attrs", "children", "disabled", "membership", "generate")
_RANGE = re.compile(r"([0-9]{1,9})\s*-\s*([0-9]{1,9})")


class Member(NamedTuple):
    """A node or a link. ``values`` are its keys and its ``attrs``, which is what NetGraph's rules look at."""

    scope: str
    id: str
    values: Mapping[str, Any]
    place: str


def listed(value: Any) -> list[Any]:
    """A list, or a lone value as a list of one."""
    return value if isinstance(value, list) else [] if value is None else [value]


def add_groups(declared: Any, members: list[Member], draft: Draft) -> list[Member]:
    """A group takes its children's members down with it. Returns the members of the groups that are disabled."""
    own: dict[str, list[Member]] = defaultdict(list)
    for member in members:
        for name in (name for text in listed(member.values.get("risk_groups")) for name in _names(text, draft)):
            own[name].append(member)
    children: dict[str, list[str]] = {}
    disabled = []
    for entry in _entries(declared):
        draft.ignore("keys of risk groups", (key for key in entry if key not in _KEYS))
        for name, member in _generated(entry, members, draft):
            own[name].append(member)
        matched = _matched(entry, members, draft)
        below = [name for child in listed(entry.get("children")) for name in _names(_entry(child).get("name"), draft)]
        for name in _names(entry.get("name"), draft):
            children.setdefault(name, []).extend(below)
            own[name] += matched
            disabled += [name] * is_disabled(entry)
    whole = {name: [m for part in _family(name, children) for m in own.get(part, ())] for name in own}
    for scope in ("node", "link"):
        found = ((name, m.id, m.place) for name, group in whole.items() for m in group if m.scope == scope)
        draft.add_to_groups(found, f"{scope}s")
    draft.ignore("risk groups with no link or node", (name for name, group in whole.items() if not group))
    return [member for name in disabled for member in whole[name]]


def _entry(value: Any) -> YamlMap:
    return value if isinstance(value, YamlMap) else YamlMap(name=value)


def _entries(declared: Any) -> Iterator[YamlMap]:
    for entry in map(_entry, listed(declared)):
        yield entry
        yield from _entries(entry.get("children"))


def _family(name: str, children: Mapping[str, list[str]]) -> list[str]:
    """A group and all that are below it."""
    family, seen = [name], {name}
    for parent in family:
        new = [child for child in dict.fromkeys(children.get(parent, ())) if child not in seen]
        seen.update(new)
        family += new
    return family


def _names(text: Any, draft: Draft) -> list[str]:
    """``duct[1-2,x]`` stands for duct1, duct2 and ductx."""
    if text is None:
        return []
    pieces = re.split(r"\[([^\[\]]+)\]", str(text))
    choices = [_choices(piece) if i % 2 else [piece] for i, piece in enumerate(pieces)]
    if not isinstance(text, str) or not 0 < math.prod(map(len, choices)) <= MOST_NAMES:
        draft.problem(
            "risk_groups", f"found {shown(text)}; give a name, which may stand for 1 to {MOST_NAMES:,} names."
        )
        return []
    return ["".join(parts) for parts in product(*choices)]


def _choices(text: str) -> list[str]:
    choices: list[str] = []
    for part in (part.strip() for part in text.split(",")):
        ends = _RANGE.fullmatch(part)
        choices += map(str, range(int(ends[1]), int(ends[2]) + 1)[: MOST_NAMES + 1]) if ends else [part]
        if len(choices) > MOST_NAMES:
            break
    return choices


def _value(member: Member, attribute: Any) -> Any:
    """``fiber.duct`` looks inside ``fiber``."""
    value: Any = member.values
    for key in [attribute] if str(attribute) in value else str(attribute).split("."):
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def _in_scope(entry: YamlMap, key: str, keys: set[str], members: list[Member], draft: Draft) -> list[Member]:
    """The members that an entry's rule chooses from."""
    rule = entry.get(key)
    if rule is None:
        return []
    if (
        not isinstance(rule, YamlMap)
        or rule.get("scope") not in ("node", "link")
        or set(rule) - {"scope", "attrs"} != keys
    ):
        wanted = " and ".join(sorted(keys))
        draft.problem(entry.place, f'"{key}" is supported with the scope node or link, {wanted}, and no other key.')
        return []
    return [member for member in members if member.scope == rule["scope"]]


def _generated(entry: YamlMap, members: list[Member], draft: Draft) -> Iterator[tuple[str, Member]]:
    for member in _in_scope(entry, "generate", {"group_by", "name"}, members, draft):
        if (value := _value(member, entry["generate"]["group_by"])) is not None:
            yield str(entry["generate"]["name"]).replace("${value}", str(value)), member


def _matched(entry: YamlMap, members: list[Member], draft: Draft) -> list[Member]:
    if not (candidates := _in_scope(entry, "membership", {"match"}, members, draft)):
        return []
    match = _entry(entry["membership"]["match"])
    conditions = [_entry(condition) for condition in listed(match.get("conditions"))]
    if not conditions or not all(str(condition.get("op")) in _TESTS for condition in conditions):
        draft.problem(entry.place, f'give "match" conditions, each with an "op" from {", ".join(_TESTS)}.')
        return []

    def holds(member: Member, condition: YamlMap) -> bool:
        found = _value(member, condition.get("attr"))
        return (
            condition["op"] == "not_exists" if found is None else _TESTS[condition["op"]](found, condition.get("value"))
        )

    joined = any if match.get("logic") == "or" else all
    return [member for member in candidates if joined(holds(member, condition) for condition in conditions)]


def _same(a: Any, b: Any) -> bool:
    """YAML's scalars are text here, so 1 and 1.0 are compared as numbers."""
    return bool(a == b or number(a) == number(b))


def _contains(whole: Any, part: Any) -> bool:
    return str(part) in whole if isinstance(whole, str) else any(_same(item, part) for item in listed(whole))


def _ordered(compare: Callable[[float, float], bool]) -> Callable[[Any, Any], bool]:
    return lambda a, b: isinstance(number(a), float) and isinstance(number(b), float) and compare(number(a), number(b))


_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "==": _same,
    "!=": lambda a, b: not _same(a, b),
    "<": _ordered(operator.lt),
    "<=": _ordered(operator.le),
    ">": _ordered(operator.gt),
    ">=": _ordered(operator.ge),
    "contains": _contains,
    "not_contains": lambda a, b: not _contains(a, b),
    "in": lambda a, b: _contains(listed(b), a),
    "not_in": lambda a, b: not _contains(listed(b), a),
    "exists": lambda a, b: True,
    "not_exists": lambda a, b: False,
}
