"""The options of a run as the flags of a command, and the arguments that several commands take."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.cli.console import parse_share
from survplan.model.flags import Flag

Command = Callable[..., None]
NetworkArgument = Annotated[
    str, typer.Argument(metavar="NETWORK", help="A network file, a folder of CSV tables, or 'example'.")
]


def output_flag(text: str, shown: str | bool = True) -> Any:
    return typer.Option("--output", "-o", metavar="DIR", help=text, show_default=shown)


StudyOutput = Annotated[
    Path | None, output_flag("Where the files go. A rerun goes on from what it holds.", "./NAME-COMMAND")
]
_many = functools.partial(Flag, panel="Many runs")
WORKERS = (
    _many("Processes that share the cores.", "N", name="workers", kind=int, shown="1"),
    _many("Run the cases on this Dask scheduler.", "ADDRESS", name="scheduler"),
)
FORMAT = Flag("Further reports, beside the page: any of pdf, xlsx and csv, with commas.", "KINDS", name="format")
SCHEMES = _many(
    "Each scheme on its own. Also igp:keep and igp:tune. Part mixes with semicolons: 'path,aps;1+1'.",
    "A,B",
    name="schemes",
)


def with_flags(*flags: Flag) -> Callable[[Command], Command]:
    """Put these flags in place of a command's parameter ``options``, which receives those that were typed."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(context: typer.Context, **given: Any) -> None:
            options = {}
            for flag in flags:
                value, source = given.pop(flag.name), context.get_parameter_source(flag.name)
                if source and source.name != "DEFAULT":
                    options[flag.name] = not flag.default if flag.is_switch else value
            command(options=options, **given)

        parameters = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
        for name, own in inspect.signature(command).parameters.items():
            parameters += map(_parameter, flags) if name == "options" else [own.replace(kind=own.KEYWORD_ONLY)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(flag: Flag) -> inspect.Parameter:
    """The flag as Typer wants it declared."""
    option = typer.Option(
        flag.spelled,
        help=flag.help,
        metavar=flag.metavar,
        rich_help_panel=flag.panel,
        show_default=flag.shown or True,
        parser=parse_share if flag.is_share and not flag.joint else None,
    )
    kind = bool if flag.is_switch else list[str] if flag.repeated else flag.kind
    default = flag.joint.join(flag.default) if isinstance(flag.default, tuple) else flag.default
    return inspect.Parameter(
        flag.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if flag.is_switch else default,
        annotation=Annotated[kind, option],
    )
