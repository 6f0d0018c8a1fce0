"""``survplan markov``."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from decimal import Decimal, DecimalException
from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.api.markov import MODELS, MOST_POINTS, chosen_measures, markov_figure, markov_model, markov_sweep
from survplan.cli.console import JsonFlag, show, show_json
from survplan.cli.flags import output_flag
from survplan.cli.markov_lines import result_lines, sweep_lines
from survplan.model.errors import InputError
from survplan.model.flags import share_of
from survplan.model.markov.result import MarkovResult, MarkovSweep
from survplan.runs.inputs import existing_paths
from survplan.runs.outputs import MARKOV_CSV, MARKOV_JSON, MARKOV_PNG, results_folder
from survplan.runtime.files import json_text
from survplan.runtime.holding import HeldFolder

_PARAMETERS = " ".join(f"{name}: {', '.join(f.name for f in fields(kind))}." for name, kind in MODELS.items())


def _texts(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


def command(
    model: Annotated[str, typer.Argument(help="switch, routers or recovery.", show_default=False)],
    settings: Annotated[
        list[str] | None, _texts("--set", "NAME=VALUE", f"Set a parameter; lists take commas. {_PARAMETERS}")
    ] = None,
    vary: Annotated[
        list[str] | None,
        _texts(
            "--vary", "NAME=VALUES", "Solve for start:stop:step or a comma list. A second one adds lines to the plot."
        ),
    ] = None,
    measure: Annotated[
        list[str] | None, _texts("--measure", "NAME", "What --vary shows and plots, such as ELF or loss.tR.")
    ] = None,
    output: Annotated[Path | None, output_flag("Write markov.json, markov.csv and markov.png.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve a Markov survivability model on its own. Defaults are the papers' parameters, and times are in seconds.

    switch: trunks and calls (Liu and Trivedi).
    routers: a connection with backups (Chen, Garg and Trivedi).
    recovery: queues that recover in phases (Heegaard and Trivedi).
    """
    parameters, varied = _assignments("--set", settings, _value), _assignments("--vary", vary, _values)
    if measure and not varied:
        raise InputError("--measure chooses what --vary shows; give --vary too, such as --vary buffer=10:100:10.")
    inputs = existing_paths([parameters.get("queues"), *varied.get("queues", ())])
    with results_folder(output, "markov", inputs) as folder:
        result = markov_sweep(model, varied, **parameters) if varied else markov_model(model, **parameters)
        shown = chosen_measures(result, measure or ()) if isinstance(result, MarkovSweep) else []
        written = _write(result, shown, folder) if folder else []
    if as_json:
        show_json(result.to_dict())
        return
    lines = list(sweep_lines(result, shown) if isinstance(result, MarkovSweep) else result_lines(result))
    lines.append(f"Wrote {', '.join(map(str, written))}" if written else "Add -o DIR for data and plots, or --json.")
    show("\n".join(lines))


def _assignments(flag: str, texts: list[str] | None, parse: Callable[[str], Any]) -> dict[str, Any]:
    found = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f'{flag} "{text}" is not NAME=VALUE.')
        if (name := name.replace("-", "_")) in found:
            raise InputError(f"{flag} gives {name} twice.")
        found[name] = value if name == "queues" and flag == "--set" else parse(value)
    return found


def _value(text: str) -> Any:
    """A number, a list of them or a word. The model says which it wanted."""
    if "," in text:
        return [_value(part.strip()) for part in text.split(",")]
    with suppress(ValueError):
        return int(text)
    return share_of(text)


def _values(text: str) -> list[Any]:
    """start:stop:step with both ends, or a comma list. Steps are decimal, so that 0.1 three times is 0.3."""
    if ":" not in text:
        return [_value(part.strip()) for part in text.split(",")]
    with suppress(ValueError, DecimalException):
        start, stop, step = map(Decimal, text.split(":"))
        if 0 <= (steps := (stop - start) / step) < MOST_POINTS:
            return [_value(str(start + k * step)) for k in range(int(steps) + 1)]
    raise InputError(f'--vary has "{text}"; give start:stop:step with 1 to {MOST_POINTS:,} points, or a comma list.')


def _write(result: MarkovResult | MarkovSweep, measures: list[str], folder: HeldFolder) -> list[Path]:
    import pandas as pd

    from survplan.reporting.figures.markov_models import png

    files: dict[str, str | bytes] = {MARKOV_JSON: json_text(result.to_dict())}
    if isinstance(result, MarkovSweep) or result.series:
        table = result.table if isinstance(result, MarkovSweep) else result.curves
        files[MARKOV_PNG] = png(markov_figure(result, measures))
    else:
        table = pd.DataFrame([result.numbers()])
    files[MARKOV_CSV] = table.to_csv(index=False, lineterminator="\n")
    folder.write({folder.path / name: content for name, content in files.items()})
    if MARKOV_PNG not in files:
        folder.remove(folder.path / MARKOV_PNG)
    return [folder.path / name for name in sorted(files)]
