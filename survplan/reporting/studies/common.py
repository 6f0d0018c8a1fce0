"""The parts that every report on many cases has."""

import shlex
from collections.abc import Iterator, Sequence
from functools import partial

from survplan.model.errors import some_of
from survplan.model.results.bounded import DOWNTIME
from survplan.model.results.measures import MEASURE_LABELS
from survplan.reporting.document import Block, Bullets, Column, Grid, Paragraph, Picture
from survplan.reporting.figures.side_by_side import MOST_LINKS, MOST_SERIES, functions_figure, links_figure
from survplan.reporting.numbers import amount, percent, plural
from survplan.reporting.studies.cases import Case, Cases, having, quoted, rated, status_of
from survplan.reporting.subject import goodness_in_words

GAPS = (
    "A difference is within the gaps when the bounds allow the cheapest possible plans to cost the same. "
    "It may then come from the search alone; a longer time limit can settle it."
)
RISK_IN_WORDS = (
    "E[S] is the share that is expected to survive under the hazard, with any number of failures. Downtime is the "
    "time lost to failures and to switching, as a mean over the traffic, and ELF the packets lost per second through "
    "failures. Both rest on the hazard if that is a share of time, and else on MTBF and MTTR. A range is guaranteed, "
    "and a figure before it is the best estimate."
)
_TROUBLES = {
    "unreachable": ("Out of reach", "It is proven that no plan meets the targets of {}."),
    "no-plan": ("No plan in time", "The search found none for {}. That proves nothing: try a longer time limit."),
    "error": ("Failed", "There is no result for {}."),
    "skipped": ("Skipped", "There was no plan to build on for {}."),
    "pending": ("Not run", "The run was interrupted before {}. The same command goes on where it stopped."),
}
_MOST_LINK_COLUMNS = 30
_WIDE_GAP = 0.02


def troubles(cases: Cases) -> Iterator[Block]:
    """A warning for each way in which cases came to have no plan, and one for exposed demands."""
    for status, (lead, sentence) in _TROUBLES.items():
        if found := [case for case in cases.all if case["status"] == status]:
            reason = " ".join((found[0].get("reason") or "").split())
            why = ""
            if reason and status in ("unreachable", "error"):
                why = f" For the first: {reason}" if len(found) > 1 else f" {reason}"
            names = some_of([quoted(case) for case in found], 4)
            yield Paragraph(sentence.format(names) + why, f"{lead}: {plural(len(found), 'case')}.", "warning")
    if unfinished := [quoted(case) for case in cases.planned if case.get("measures_at_least")]:
        yield Paragraph(
            f"The search for the best routes in failures did not finish for {some_of(unfinished, 4)}. The capacity may "
            "carry more than the shares shown.",
            "Some measures are at least.",
            "warning",
        )
    if exposed := [case["exposed"] for case in cases.planned if case["exposed"]]:
        yield Paragraph(
            f"In {plural(len(exposed), 'case')}, some planned failure cuts off up to "
            f"{plural(int(max(exposed)), 'demand')}. Under best effort, the targets and the four measures leave these "
            "losses out; E[S] and downtime count them.",
            "Some demands are exposed.",
            "warning",
        )


def doubt(cases: Cases) -> str:
    """For a headline, when the search left so much open that its figures could mislead."""
    widest = max((case["gap"] for case in having(cases.planned, "gap")), default=0.0)
    return f"These are the best plans found, with gaps of up to {percent(widest)}." * (widest > _WIDE_GAP)


def certainty(cases: Cases) -> Iterator[Block]:
    if not (gaps := [case["gap"] for case in having(cases.planned, "gap")]):
        return
    if widest := max(gaps):
        text = f"The widest gap between a plan and its bound is {percent(widest)}. The bounds hold over all paths."
        yield Paragraph(text, "Not every plan is proven to be the best.")
    else:
        yield Paragraph("Each meets its bound, which holds over all paths.", "The plans found are proven optimal.")


def function_blocks(chosen: Sequence[Case]) -> Iterator[Block]:
    functions = {case["name"]: case["survivability"] for case in having(chosen, "survivability")}
    if shown := dict(list(functions.items())[:MOST_SERIES]):
        caption = (
            "Lower is better. A line is the guaranteed upper bound, and its band reaches down to the visited states "
            "alone. A flat start may be no more than the unvisited probability."
        )
        if len(shown) < len(functions):
            caption += f" These are the first {len(shown)} of {len(functions)} cases."
        yield Picture(
            "The survivability functions, overlaid", partial(functions_figure, shown), caption, id="functions"
        )


def risk_blocks(cases: Cases) -> Iterator[Block]:
    if rated(cases.all, "mean"):
        yield Paragraph(RISK_IN_WORDS)
        yield from function_blocks(cases.planned)


def link_blocks(cases: Cases) -> Iterator[Block]:
    """The links whose capacities differ, those that differ most first."""
    if len(cases.planned) < 2:
        return
    if not cases.content["links"]:
        yield Paragraph("Every link has the same capacity in all the plans.")
        return
    names, unit = [case["name"] for case in cases.planned], cases.content["unit"]
    sizes = {link: [row.get(name) for name in names] for link, row in cases.content["links"].items()}
    spread = {link: max(s or 0 for s in row) - min(s or 0 for s in row) for link, row in sizes.items()}
    sizes = dict(sorted(sizes.items(), key=lambda entry: -spread[entry[0]]))
    yield Paragraph(f"The plans differ in the capacity, installed plus bought, of {plural(len(sizes), 'link')}.")
    caption = f"These are the {MOST_LINKS} links that differ most. " * (len(sizes) > MOST_LINKS)
    caption += f"These are the first {MOST_SERIES} plans. " * (len(names) > MOST_SERIES)
    caption += "A plan that does not have the link has no mark."
    yield Picture("Capacity by plan", partial(links_figure, sizes, names, unit), caption, id="links")
    if len(names) <= _MOST_LINK_COLUMNS:
        columns = [Column("Link"), *(Column(name, amount, unit) for name in names)]
        rows = [[link, *row] for link, row in sizes.items()]
    else:
        columns = [Column("Link"), Column("Case"), Column("Capacity", amount, unit)]
        rows = [[link, *cell] for link, row in sizes.items() for cell in zip(names, row, strict=True)]
    yield Grid("Links that differ", columns, rows, folded=len(rows) > MOST_LINKS, id="link_differences")


def case_blocks(cases: Cases) -> Iterator[Block]:
    solved = ("name", "scheme", "status", "cost", "value", "bound", "gap", "exposed")
    measures = (*MEASURE_LABELS, *(f"P.{name}" for name in MEASURE_LABELS))
    markov = (DOWNTIME, "ELF", "calls_lost_per_year", "recovery_seconds")
    risk = ("policy", "mean", "p_full", *markov)
    read = {"media": ("page", "paper")}
    yield cases.grid("Cost and proof", cases.all, cases.columns(*solved), id="costs", **read)
    note = (
        "S_min is the worst-hit demand in its worst failure, and D_min all traffic in the worst failure. "
        "B_avg averages each demand's worst failure, and A_avg all traffic over the failures. "
        "P is the share before restoration."
    )
    title = "Share carried in the planned failures"
    yield cases.grid(title, cases.planned, cases.columns("name", *measures), note=note, id="measures", **read)
    title = "Risk, under each case's hazard"
    yield cases.grid(title, rated(cases.all, "mean"), cases.columns("name", *risk), id="risk", **read)
    yield cases.grid(
        "Every case",
        cases.all,
        cases.columns(*solved, *measures, *risk, "mean_low", "mean_high"),
        id="cases",
        media=("data",),
    )
    rows = [(case["name"], status_of(case), case["reason"]) for case in having(cases.all, "reason")]
    yield Grid("What went wrong", [Column("Case"), Column("Status"), Column("Why")], rows, id="reasons")


def assumption_blocks(cases: Cases) -> Iterator[Block]:
    content = cases.content
    yield Bullets("The study", content["assumptions"])
    functions = having(cases.planned, "survivability")
    sentences: dict[str, list[tuple[Case, Sequence[str]]]] = {
        "The plans": [(case, case.get("assumptions") or ()) for case in cases.planned],
        "The survivability function": [(case, list(_of_function(case))) for case in functions],
        "The Markov measures": [(case, case["markov"]["assumptions"]) for case in having(cases.planned, "markov")],
    }
    said = set(content["assumptions"])
    for title, by_case in sentences.items():
        yield Bullets(title, list(_merged([(case, [s for s in own if s not in said]) for case, own in by_case])))
        said.update(sentence for _, own in by_case for sentence in own)
    if content.get("command"):
        yield Paragraph(f"These results are from survplan {content.get('version', '')}. This command repeats the run:")
        yield Paragraph(shlex.join(content["command"]), tone="command")
    yield Grid("Inputs", [Column("File"), Column("SHA-256")], list(content["inputs"].items()), id="inputs")


def _of_function(case: Case) -> Iterator[str]:
    function = case["survivability"]
    yield f"The hazard is {function['hazard']}."
    goodness = goodness_in_words(function["goodness"])
    yield f"S is the share of {goodness} that survives under policy {function['policy']}."
    yield from function["assumptions"]


def _merged(by_case: Sequence[tuple[Case, Sequence[str]]]) -> Iterator[str]:
    """Each sentence once, with its cases unless it holds for all."""
    holders: dict[str, list[str]] = {}
    for case, sentences in by_case:
        for sentence in dict.fromkeys(sentences):
            holders.setdefault(sentence, []).append(quoted(case))
    for sentence, names in holders.items():
        others = [quoted(case) for case, own in by_case if sentence not in own]
        scope = f"all but {some_of(others, 3)}" if len(others) < len(names) else some_of(names, 3)
        yield f"{sentence} (For {scope}.)" if others else sentence
