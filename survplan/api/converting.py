"""Writing a network in another format, and a template to start from."""

import os
from pathlib import Path
from typing import Any

from survplan.formats.registry import WRITERS
from survplan.formats.source import as_path
from survplan.formats.tables.writing import template
from survplan.model.errors import InputError, shown
from survplan.model.network import RARE_SECTIONS, Network
from survplan.runs.inputs import existing_paths, input_paths
from survplan.runs.outputs import write_files
from survplan.runs.reading import read

TEMPLATE = Path(__file__).parents[1] / "examples" / "template.json"


def convert(source: Any, destination: Any, *, to: str | None = None, **options: Any) -> Network:
    """Read a network as ``read`` does, write it, and return it.

    The destination's ending chooses the format unless ``to`` does: .json, .xlsx, .graphml, .geojson, .txt (SNDlib),
    or none for a folder of CSV files.
    """
    path = as_path(destination, "a destination")
    name = _format(path, to)
    network = read(source, **options)
    write_files(_files(network, path, name), input_paths([source], options))
    return network


def write_template(destination: Any) -> list[Path]:
    """Write a small network to edit into one's own, over no existing file. Returns the files."""
    path = as_path(destination, "a destination")
    network, name = read(TEMPLATE), _format(path, None)
    if name in ("tables", "xlsx"):
        content = template(network, as_workbook=name == "xlsx")
        files: dict[Path, str | bytes] = (
            {path / file: text for file, text in content.items()} if isinstance(content, dict) else {path: content}
        )
    else:
        files = _files(network, path, name)
    write_files(files, [], replacing=False)
    return list(files)


def _format(path: Path, to: str | None) -> str:
    if to is not None and to not in WRITERS:
        raise InputError(f"--to is {shown(to)}; choose from {', '.join(WRITERS)}.")
    suffix = "" if os.path.isdir(path) else path.suffix.lower()  # noqa: PTH112  # Never raises.
    name = to or next((name for name, writer in WRITERS.items() if writer.suffix == suffix), None)
    if name is None:
        endings = ", ".join(writer.suffix for writer in WRITERS.values() if writer.suffix)
        raise InputError(
            f"Cannot tell a format from {path}; end it in {endings}, or in nothing for a folder of CSV files."
        )
    return name


def _files(network: Network, path: Path, name: str) -> dict[Path, str | bytes]:
    """A rare table with no rows is written only over an earlier one."""
    content = WRITERS[name].write(network)
    if not isinstance(content, dict):
        return {path: content}
    empty = {f"{section}.csv" for section in RARE_SECTIONS if not getattr(network, section)}
    return {path / file: text for file, text in content.items() if file not in empty or existing_paths([path / file])}
