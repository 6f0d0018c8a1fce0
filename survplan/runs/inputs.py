"""The files that a run reads, so that it can record their checksums and refuse to write over them."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from survplan.runs.options import OPTIONS


def existing_paths(values: Iterable[object]) -> list[Path]:
    """Those of the values that name a file or a folder, with ``~`` expanded as the readers expand it."""
    names = (os.path.expanduser(value) for value in values if isinstance(value, str | os.PathLike))  # noqa: PTH111
    return [Path(name) for name in names if os.path.exists(name)]  # noqa: PTH110  # Never raises.


def input_paths(sources: Iterable[object], options: Mapping[str, Any]) -> list[Path]:
    """The files and folders that a run's sources and its options name."""
    named = list(sources)
    for name in (name for name, option in OPTIONS.items() if option.files):
        value = options.get(name)
        if name == "matrices" and isinstance(value, Mapping):
            named += value.values()
        else:
            named += value if isinstance(value, list | tuple) else [value]
    return existing_paths(named)


def files_read(path: Path) -> list[Path]:
    """A file stands for itself, and a folder for its plan or its tables. A pipe, which reads just once, is left out."""
    if path.is_dir():
        tables = "**/*.txt" if (path / "optical_topo.txt").exists() else "*.[CcTt][Ss][Vv]"  # The first is ARROW's.
        files = [path / "plan.json"] if holds_plan(path) else sorted(path.glob(tables))
    else:
        files = [path]
    return [file for file in files if file.is_file()]


def holds_plan(folder: Path) -> bool:
    """A folder that ``survplan plan`` wrote stands for its plan, unless it holds a network's tables too."""
    return any(folder.glob("plan.json")) and not any([*folder.glob("[Ll]inks.*"), *folder.glob("[Ff]ib[er][er]s.*")])
