"""What all results share: the version of their stored form, and how they show themselves in a notebook."""

from collections.abc import Callable
from typing import Any, ClassVar


def format_of(kind: str) -> str:
    """The ``format`` in the ``result.json`` of a result, an evaluation, a tuning, or any kind of study."""
    return f"survplan-{kind}/2"


class Displayed:
    """A result that a notebook shows as the opening of its report. The package hands in the ``renderer``."""

    __slots__ = ()
    renderer: ClassVar[Callable[[object], str]]

    def to_dict(self) -> dict[str, Any]:
        """What is stored, and so what a report is made from."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return Displayed.renderer(self)
