"""Where a result comes from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from survplan.model.written import Written


@dataclass(frozen=True, kw_only=True)
class Provenance(Written):
    """The ``command`` that repeats a run, the ``version`` that made it, and the SHA-256 of each of its ``inputs``.

    ``unspelled`` names the options that were given as Python objects, which no command line can say.
    """

    version: str
    command: str
    inputs: Mapping[str, str]
    unspelled: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """A file's name need not be valid Unicode, which is all that pydantic writes."""
        return {**vars(self), "inputs": dict(self.inputs), "unspelled": list(self.unspelled)}
