"""The files that list a result's changes of metric: one table, and the configuration lines of each dialect."""

from contextlib import suppress
from pathlib import Path

from survplan.formats.router_config import DIALECTS, config_text
from survplan.formats.tables.csv_text import csv_text
from survplan.model.results.igp import IgpMetrics
from survplan.runtime.holding import HeldFolder

CHANGES, CONFIG = "metric-changes.csv", "config"
METRIC_FILES = (CHANGES, *(f"{CONFIG}/{name}.txt" for name in DIALECTS))


def metric_files(folder: Path, igp: IgpMetrics | None) -> dict[Path, str]:
    """There are none if nothing changes."""
    if igp is None or not igp.changes:
        return {}
    rows = ([change.link, change.router, change.towards, change.old, change.new] for change in igp.changes)
    table = csv_text([["link", "router", "towards", "old", "new"], *rows])
    texts = (table, *(config_text(igp.changes, name) for name in DIALECTS))
    return {folder / name: text for name, text in zip(METRIC_FILES, texts, strict=True)}


def clear_metric_files(held: HeldFolder, folder: Path) -> None:
    """An earlier run's lines must not be taken for this one's."""
    for name in METRIC_FILES:
        if (folder / name).is_file():
            held.remove(folder / name)
            with suppress(OSError):
                (folder / CONFIG).rmdir()
