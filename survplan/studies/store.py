"""Finished jobs, each in a file that is named after its inputs."""

import json
from pathlib import Path
from typing import Any

from survplan.runtime.files import checksum, write_atomic
from survplan.runtime.source_hash import source_hash

FORMAT = "survplan-store/1"
Outcome = dict[str, Any]
"""What a job returns: strict JSON, so that it is the same whether it was just made or read back."""


def key_of(kind: str, *inputs: object) -> str:
    """The inputs are frozen data, whose ``repr`` says all of them. Any change to survplan starts afresh."""
    return f"{kind}-{checksum(repr((source_hash(), inputs)))[:32]}"


class Store:
    """With no folder, outcomes last as long as the store does."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._known: dict[str, Outcome] = {}
        self.recalled = 0
        """How many outcomes came from an earlier run."""

    def get(self, key: str) -> Outcome | None:
        """None if the job is still to do, which it is too if its file is damaged."""
        if key not in self._known and self._folder is not None and (outcome := _read(self._folder / f"{key}.json")):
            self._known[key] = outcome
            self.recalled += 1
        return self._known.get(key)

    def put(self, key: str, outcome: Outcome, *, lasting: bool = True) -> None:
        self._known[key] = outcome
        if lasting and self._folder is not None:
            entry = {"format": FORMAT, "sha256": checksum(json.dumps(outcome)), "outcome": outcome}
            write_atomic(self._folder / f"{key}.json", json.dumps(entry) + "\n")


def _read(path: Path) -> Outcome | None:
    try:
        entry = json.loads(path.read_bytes())
        whole = entry["format"] == FORMAT and entry["sha256"] == checksum(json.dumps(entry["outcome"]))
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
    return entry["outcome"] if whole else None
