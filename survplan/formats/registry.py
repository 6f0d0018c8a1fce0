"""The table of formats. A new one is a module here with ``read(source, options) -> Draft``, and a line below."""

import re
from collections.abc import Callable
from importlib import import_module

from survplan.formats.draft import Draft
from survplan.formats.options import ReadOptions
from survplan.formats.plan_json import is_plan
from survplan.formats.source import Source
from survplan.model.errors import InputError, did_you_mean

Test = Callable[[Source], bool]


def _starts(pattern: str) -> Test:
    """Whether the text's first lines match."""
    return lambda source: re.search(pattern, source.text.lstrip()[:20_000], re.MULTILINE) is not None


_is_json = _starts(r"\A[\[{]")

READERS: dict[str, tuple[str, Test]] = {
    "plan": ("plan_json", lambda source: _is_json(source) and is_plan(source.json)),
    "json": ("network_json", _is_json),
    "sndlib": ("sndlib_native", _starts(r"\A\?SNDlib|^NODES *\(")),
}
"""Name: (module, test). The first format whose test passes reads the file."""


def format_of(source: Source, options: ReadOptions) -> str:
    """The name of the format that a file is in, going by its content."""
    name = options.input_format or next((name for name, (_, test) in READERS.items() if test(source)), None)
    if name is None:
        raise source.error(f"its format is not one of {', '.join(READERS)}.")
    if name not in READERS:
        raise InputError(f'--input-format is "{name}"; choose from {", ".join(READERS)}.{did_you_mean(name, READERS)}')
    return name


def read_draft(source: Source, options: ReadOptions) -> Draft:
    """Read a file in any format."""
    module = READERS[format_of(source, options)][0]
    draft: Draft = import_module(f"survplan.formats.{module}").read(source, options)
    draft.assumptions[:0] = source.notes
    return draft
