"""Flags that several commands take, declared once."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer

Command = Callable[..., None]
Group = Callable[..., dict[str, Any]]
"""A function whose parameters are Typer options, and which returns them as keywords of a public function."""


def panel(title: str) -> Callable[..., Any]:
    """A maker of options that ``--help`` lists under this title. ``flag`` spells one that is not its parameter's."""

    def option(text: str, metavar: str | None = None, *, flag: str | None = None, **more: Any) -> Any:
        return typer.Option(*([flag] if flag else []), help=text, metavar=metavar, rich_help_panel=title, **more)

    return option


def with_flags(*groups: Group) -> Callable[[Command], Command]:
    """Put the groups' flags in place of a command's parameter ``options``, which receives all their keywords."""
    flags = {group: inspect.signature(group).parameters for group in groups}
    shared = [parameter for parameters in flags.values() for parameter in parameters.values()]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            options: dict[str, Any] = {}
            for group, names in flags.items():
                options |= group(**{name: given.pop(name) for name in names})
            command(options=options, **given)

        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for parameter in (shared if name == "options" else [own])
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def only_typed(context: typer.Context, options: dict[str, Any]) -> dict[str, Any]:
    """Those of the options whose flags were typed, so that a default replaces nothing."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    typed = {name.removeprefix("no_") for name, source in sources.items() if source and source.name != "DEFAULT"}
    return {name: value for name, value in options.items() if name in typed}
