"""JSON as text: strict parsing, the line that an item is on, and a layout of one item per line."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from survplan.model.errors import shown

_TOKENS = re.compile(r'"(?:[^"\\]|\\.)*+"|[\[\]{}\n]')


class _RepeatedKeyError(Exception):
    pass


def parse_json(text: str) -> Any:
    """Raises a ValueError that reads as the end of a sentence."""
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        is_lenient_json = text.startswith(("/", "#", "]", "}"), error.pos)
        hint = " JSON allows no comments and no comma before a closing bracket." if is_lenient_json else ""
        raise ValueError(f"line {error.lineno}, column {error.colno}: not JSON ({error.msg}).{hint}") from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply.") from None
    except _RepeatedKeyError as error:
        raise ValueError(f"the key {shown(error.args[0])} appears twice in one object.") from None
    except ValueError:
        raise ValueError("it has a number with thousands of digits.") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise _RepeatedKeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return found


def object_lines(text: str, depth: int) -> dict[str, list[int]]:
    """For each list that lies ``depth`` objects deep, by its key: the line on which each object in it starts."""
    lines: dict[str, list[int]] = defaultdict(list)
    keys: list[str] = []
    line, last = 1, ""
    for token in (found[0] for found in _TOKENS.finditer(text)):
        if token == "\n":
            line += 1
        elif token in "[{":
            if token == "{" and len(keys) == depth + 1:
                lines[keys[-1]].append(line)
            keys.append(last)
        elif token in "]}":
            keys.pop()
        else:
            last = token[1:-1]
    return lines


def laid_out(data: Any, depth: int, deeper: Mapping[str, int] | None = None) -> str:
    """Containers are opened down to ``depth``, and further under the keys of ``deeper``. The rest takes one line."""
    return _lines(data, depth, "", deeper or {}) + "\n"


_compact = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=lambda number: number.item()).encode


def _lines(data: Any, depth: int, indent: str, deeper: Mapping[str, int]) -> str:
    parts = data.values() if isinstance(data, dict) else data if isinstance(data, list) else ()
    if depth == 0 or not any(isinstance(part, dict | list) for part in parts):
        return _compact(data)
    inner = indent + " "
    if isinstance(data, list):
        return "[\n" + ",\n".join(inner + _compact(part) for part in data) + f"\n{indent}]"
    entries = (f"{inner}{_compact(k)}: {_lines(v, depth - 1 + deeper.get(k, 0), inner, {})}" for k, v in data.items())
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"


def plain_number(value: Any) -> int | float:
    """10.0 as 10, and numpy's numbers as Python's."""
    number = float(value)
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
