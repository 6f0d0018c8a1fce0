"""The parts that every report on many cases has."""

import shlex
from collections.abc import Iterator, Sequence
from functools import partial

from survplan.model.errors import some_of
from survplan.model.results.evaluation import Survivability
from survplan.model.results.measures import MEASURE_LABELS
from survplan.model.results.stored_study import StoredCase
from survplan.reporting.document import Block, Bullets, Column, Grid, Paragraph, Picture, Section
from survplan.reporting.figures.series import DOWNTIME, ELF, EXPECTED, Scale
from survplan.reporting.figures.side_by_side import MOST_LINKS, MOST_SERIES, functions_figure, links_figure
from survplan.reporting.numbers import amount, percent, plural, rough, served
from survplan.reporting.studies.cases import (
    DEAD_SITE,
    FULLEST,
    RECOVERY,
    REMOVED_SITE,
    SCHEME,
    STATUS,
    ReportedStudy,
    buys,
    grid,
    quoted,
    status_of,
)
from survplan.reporting.subject import counted_failures, goodness_in_words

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
_MOST_EXCEPTIONS = 3
_WIDE_GAP = 0.02

_MAXIMISED = Scale("Maximised measure", lambda case: case.value, served)
_GAP = Scale("Gap", lambda case: case.gap if buys(case) else None, percent)
_EXPOSED = Scale("Exposed demands", lambda case: case.exposed_count, amount)
_FAILURES = Scale("Failures planned for", lambda case: counted_failures(case.per_failure) if case.measures else None)
_BESIDE = [FULLEST, DEAD_SITE, REMOVED_SITE]
_MEASURES = [
    Scale(prefix + label, partial(StoredCase.measure, name=name, on=on), served)
    for on, prefix in (("S", ""), ("P", "P: "))
    for name, label in MEASURE_LABELS.items()
]
_ROUTES = [
    Scale("Paths to configure", lambda case: case.paths, amount),
    Scale("Traffic-km over the shortest", lambda case: case.traffic_km_ratio, amount),
    Scale("Longest delay", lambda case: case.worst_delay_ms, amount, "ms"),
    Scale("Promises broken", lambda case: case.promises_broken, amount),
    Scale("Promises not known", lambda case: case.promises_not_known, amount),
]
_RISK = [
    Scale("Policy", lambda case: case.policy),
    EXPECTED,
    Scale("P[S = 1]", lambda case: case.all_survives, rough),
    DOWNTIME,
    ELF,
    Scale("Calls lost a year", lambda case: case.calls_lost_per_year, rough),
    RECOVERY,
]
_ENDS = [
    Scale("E[S] at least", lambda case: case.expected and case.expected.low, percent),
    Scale("E[S] at most", lambda case: case.expected and case.expected.high, percent),
]


def scope(cases: ReportedStudy) -> Iterator[Block]:
    """Which failures the figures are about, and what they leave out."""
    by_failures: dict[str, list[str]] = {}
    for case in cases.planned:
        by_failures.setdefault(counted_failures(case.per_failure), []).append(quoted(case))
    if by_failures:
        usual, *others = sorted(by_failures, key=lambda words: -len(by_failures[words]))
        exceptions = [f" For {some_of(by_failures[words], 3)}: {words}." for words in others[:_MOST_EXCEPTIONS]]
        more = " The table of costs has the rest." * (len(others) > _MOST_EXCEPTIONS)
        yield Paragraph(f"{usual}.{''.join(exceptions)}{more}", "Failures planned for:")
    for caution in cases.stored.cautions:
        yield Paragraph(caution, tone="note")
    gone = [f"{percent(c.removed_site_share)} in {quoted(c)}" for c in cases.planned if c.removed_site_share]
    worst = max(cases.planned, key=lambda case: case.dead_site_share or 0.0, default=None)
    sentences = [f"Traffic that ends at a removed site is lost: {some_of(gone, 4)}."] * bool(gone)
    if worst is not None and worst.dead_site_share:
        sentences.append(
            f"Traffic that ends at a dead site is lost while it is down: up to {percent(worst.dead_site_share)}, in "
            f"failure {worst.dead_site_failure} of {quoted(worst)}."
        )
    if sentences:
        text = " ".join([*sentences, "The shares carried, even one of 100 %, are of the rest."])
        yield Paragraph(text, "What no plan could save.", "note")


def troubles(cases: ReportedStudy) -> Iterator[Block]:
    """A warning for each way in which cases came to have no plan, one for exposed demands, and one for promises."""
    for status, (lead, sentence) in _TROUBLES.items():
        if found := [case for case in cases.all if case.status == status]:
            reason = " ".join((found[0].reason or "").split())
            why = ""
            if reason and status in ("unreachable", "error"):
                why = f" For the first: {reason}" if len(found) > 1 else f" {reason}"
            names = some_of([quoted(case) for case in found], 4)
            yield Paragraph(sentence.format(names) + why, f"{lead}: {plural(len(found), 'case')}.", "warning")
    if unfinished := [quoted(case) for case in cases.planned if case.measures_at_least]:
        yield Paragraph(
            f"The search for the best routes in failures did not finish for {some_of(unfinished, 4)}. The capacity may "
            "carry more than the shares shown.",
            "Some measures may be too low.",
            "warning",
        )
    if exposed := [len(case.exposed) for case in cases.planned if case.exposed]:
        yield Paragraph(
            f"In {plural(len(exposed), 'case')}, some planned failure cuts off up to "
            f"{plural(max(exposed), 'demand')}. Under best effort, the targets and the four measures leave these "
            "losses out; E[S] and downtime count them.",
            "Some demands are exposed.",
            "warning",
        )
    if breaking := [f"{quoted(case)} ({case.promises_broken:,})" for case in cases.planned if case.promises_broken]:
        text = f"By case: {some_of(breaking, 4)}. The report on each case names the demands and the failures."
        yield Paragraph(text, "Some promises to demands are broken.", "warning")


def doubt(cases: ReportedStudy) -> str:
    """For a headline, when the search left so much open that its figures could mislead."""
    widest = max(cases.gaps, default=0.0)
    return f"These are the best plans found, with gaps of up to {percent(widest)}." * (widest > _WIDE_GAP)


def certainty(cases: ReportedStudy) -> Iterator[Block]:
    scopes = [case.optical.bound_over for case in cases.planned if case.optical]
    partial = any(scope and not scope.complete for scope in scopes)
    paths = "any routing that the scheme allows" + ", on the links that each search considered" * partial
    if widest := max(cases.gaps, default=0.0):
        text = f"The widest gap between a plan and its bound is {percent(widest)}. The bounds hold over {paths}."
        yield Paragraph(text, "Not every plan is proven to be the best.")
    elif cases.gaps:
        lead = f"The plans found are proven optimal{' over the links considered' * partial}."
        yield Paragraph(f"Each meets its bound, which holds over {paths}.", lead)


def function_blocks(chosen: Sequence[StoredCase]) -> Iterator[Block]:
    functions = {case.name: case.survivability for case in chosen if case.survivability}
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


def side_by_side(cases: ReportedStudy) -> Iterator[Section]:
    """How the risks and the links of the cases differ."""
    risk = [Paragraph(RISK_IN_WORDS), *function_blocks(cases.planned)] if cases.evaluated else []
    yield Section("risk", "Risk", risk)
    yield Section("links", "Links that differ", list(_link_blocks(cases)))


def _link_blocks(cases: ReportedStudy) -> Iterator[Block]:
    """The links whose capacities differ, those that differ most first."""
    if len(cases.planned) < 2:
        return
    if not cases.stored.links:
        yield Paragraph("Every link has the same capacity in all the plans.")
        return
    names, unit = [case.name for case in cases.planned], cases.stored.unit
    sizes = {link: [row.get(name) for name in names] for link, row in cases.stored.links.items()}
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


def case_blocks(cases: ReportedStudy) -> Iterator[Block]:
    solved = [cases.name, SCHEME, STATUS, cases.cost, _MAXIMISED, cases.bound, _GAP, _EXPOSED, _FAILURES]
    read = {"media": ("page", "paper")}
    yield grid("Cost and proof", cases.all, solved, id="costs", **read)
    note = (
        "S_min is the worst-hit demand in its worst failure, and D_min all traffic in the worst failure. "
        "B_avg averages each demand's worst failure, and A_avg all traffic over the failures. "
        "P is the share before restoration."
    )
    title = "Share carried in the planned failures"
    yield grid(title, cases.planned, [cases.name, *_MEASURES, *_BESIDE], note=note, id="measures", **read)
    routed = [case for case in cases.planned if case.routes]
    yield grid("Routes and promises", routed, [cases.name, *_ROUTES], id="routes", **read)
    yield grid("Risk, under each case's hazard", cases.evaluated, [cases.name, *_RISK], id="risk", **read)
    yield grid(
        "Every case", cases.all, [*solved, *_MEASURES, *_RISK, *_ENDS, *_ROUTES, *_BESIDE], id="cases", media=("data",)
    )
    rows = [(case.name, status_of(case), case.reason) for case in cases.all if case.reason is not None]
    yield Grid("What went wrong", [Column("Case"), Column("Status"), Column("Why")], rows, id="reasons")


def assumption_blocks(cases: ReportedStudy) -> Iterator[Block]:
    content = cases.stored
    yield Bullets("The study", content.assumptions)
    sentences: dict[str, list[tuple[StoredCase, Sequence[str]]]] = {
        "The plans": [(case, case.assumptions) for case in cases.planned],
        "The survivability function": [
            (c, list(_of_function(c.survivability))) for c in cases.planned if c.survivability
        ],
        "The Markov measures": [(case, case.markov.assumptions) for case in cases.planned if case.markov],
    }
    said = set(content.assumptions)
    for title, by_case in sentences.items():
        yield Bullets(title, list(_merged([(case, [s for s in own if s not in said]) for case, own in by_case])))
        said.update(sentence for _, own in by_case for sentence in own)
    if content.command:
        yield Paragraph(f"These results are from survplan {content.version}. This command repeats the run:")
        yield Paragraph(shlex.join(content.command), tone="command")
    yield Grid("Inputs", [Column("File"), Column("SHA-256")], list(content.inputs.items()), id="inputs")


def _of_function(function: Survivability) -> Iterator[str]:
    yield f"The hazard is {function.hazard}."
    goodness = goodness_in_words(function.goodness)
    yield f"S is the share of {goodness} that survives under policy {function.policy}."
    yield from function.assumptions


def _merged(by_case: Sequence[tuple[StoredCase, Sequence[str]]]) -> Iterator[str]:
    """Each sentence once, with its cases unless it holds for all."""
    holders: dict[str, list[str]] = {}
    for case, sentences in by_case:
        for sentence in dict.fromkeys(sentences):
            holders.setdefault(sentence, []).append(quoted(case))
    for sentence, names in holders.items():
        others = [quoted(case) for case, own in by_case if sentence not in own]
        scope = f"all but {some_of(others, 3)}" if len(others) < len(names) else some_of(names, 3)
        yield f"{sentence} (For {scope}.)" if others else sentence
