"""Everything that survplan raises on purpose. The command turns each into a message and an exit code."""

import re
import reprlib
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

MOST_PROBLEMS_SHOWN = 50
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


class SurvplanError(Exception):
    """Base of all survplan errors."""

    exit_code = 1


class InputError(SurvplanError, ValueError):
    """Bad input or usage. ``problems`` has one line per fault, each naming its place and cause."""

    exit_code = 2

    def __init__(self, message: str, problems: Sequence[str] = ()) -> None:
        self.problems = tuple(problems) or (message,)
        super().__init__(message)

    @classmethod
    def listing(cls, heading: str, problems: Sequence[str]) -> "InputError":
        """One error for all the problems of one input."""
        if len(problems) == 1:
            return cls(f"{heading}: {problems[0]}", problems)
        lines = [f"{heading} ({len(problems)} problems):", *problems[:MOST_PROBLEMS_SHOWN]]
        if len(problems) > MOST_PROBLEMS_SHOWN:
            lines.append(f"and {len(problems) - MOST_PROBLEMS_SHOWN} more.")
        return cls("\n  ".join(lines), problems)


class UnreachableError(SurvplanError):
    """No plan can meet the targets.

    ``links`` and ``demands`` name the cause where one is known. ``reachable`` gives, per missed target, a value
    that no plan exceeds.
    """

    exit_code = 3

    def __init__(
        self,
        message: str,
        links: Iterable[str] = (),
        demands: Iterable[str] = (),
        reachable: dict[str, float] | None = None,
    ) -> None:
        super().__init__(message)
        self.links = tuple(links)
        self.demands = tuple(demands)
        self.reachable = reachable or {}


class NoPlanError(SurvplanError):
    """The search ended with no plan, and with no proof that none exists."""

    exit_code = 4


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence to append to a message about an unknown name; empty when nothing is near."""
    nearest = get_close_matches(name, list(known), n=1)
    return f' Did you mean "{nearest[0]}"?' if nearest else ""


def refuse_unknown_options(given: Iterable[str], known: Sequence[str], also_suggest: Sequence[str] = ()) -> None:
    """Raise for the first keyword that is not among the known ones."""
    for name in given:
        if name not in known:
            raise InputError(f'There is no option "{name}".' + did_you_mean(name, [*known, *also_suggest]))


def some_of(names: Sequence[str], most: int = 6) -> str:
    """Names for a message, with a long list cut short."""
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest} more" if rest > 0 else "")


def shown(value: Any) -> str:
    """A user's value for a message: short, on one line, and quoted if it is text."""
    if isinstance(value, str):
        text = UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], value[:80])
        return f'"{text}{"..." if len(value) > 80 else ""}"'
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) > 1e30:
        return "a number with over 30 digits"
    return f"{value:.12g}" if isinstance(value, float) else reprlib.repr(value)
