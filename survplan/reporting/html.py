"""``report.html``: one file that needs no network and no script."""

from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from itertools import count
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from survplan.evaluation.verifier import verify_plan
from survplan.model.errors import InputError
from survplan.model.plan import Plan
from survplan.reporting.document import Picture, Subject
from survplan.reporting.figures.style import inline_svg
from survplan.reporting.sections import sections_of

MOST_ROWS = 1000
"""Per table. The rest is in result.json."""


def report_html(plan: Plan, result: Mapping[str, Any]) -> str:
    """The page for a plan and the content of its ``result.json``.

    Loads, cost and the Cosares measures are recomputed by the verifier. The Liew-Lu function and the Markov
    measures come from ``result``, and their sections are left out if it has none.
    """
    verdict = verify_plan(plan)
    if verdict.measures is None:
        raise InputError.listing("Cannot report on the plan", verdict.violations)
    subject = Subject(plan=plan, verdict=verdict, measures=verdict.measures, result=result)
    serial = count(1)

    def svg(picture: Picture) -> Markup:
        return Markup(inline_svg(picture.figure, f"f{next(serial)}-"))

    pages = Environment(
        loader=PackageLoader("survplan.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.globals.update(svg=svg, zip=zip, kind=lambda block: type(block).__name__.lower(), most_rows=MOST_ROWS)
    return pages.get_template("report.html").render(subject=subject, sections=sections_of(subject), version=_version())


def _version() -> str:
    try:
        return version("survplan")
    except PackageNotFoundError:
        return ""
