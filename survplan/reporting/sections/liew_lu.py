"""The Liew-Lu function: what survives when any number of things fail, and how likely that is."""

from collections.abc import Iterator, Mapping

from survplan.model.evaluation.bounded import at_most
from survplan.model.results.evaluation import Service, Survivability
from survplan.reporting.document import Block, Column, Columns, Grid, Paragraph, Picture, Quantity, ranked, record_grid
from survplan.reporting.figures.liew_lu import function_figure
from survplan.reporting.numbers import amount, duration, interval, percent, rough, said
from survplan.reporting.subject import Subject, goodness_in_words

POLICIES = {
    "none": "nothing is rerouted, and only dedicated protection helps",
    "planned": "the plan's stored backups are used where they survive and fit",
    "restore": "untouched traffic stays, and as much of the rest as fits is rerouted",
    "reroute": "all traffic may be routed afresh",
    "mixed": "each demand does what its own scheme does: stored backups first, then rerouting in what remains",
    "igp": "traffic follows shortest paths, and an overloaded link drops what does not fit",
    "connectivity": "a demand counts as carried while its ends are connected",
}


def blocks(subject: Subject) -> Iterator[Block]:
    function = subject.result.survivability
    if not function:
        return
    policy, goodness = function.policy, function.goodness
    meaning = f"the share of {goodness_in_words(goodness)}"
    yield Paragraph(
        f"Failures do not keep to the plan. Liew and Lu's function gives the probability of each value of S, {meaning} "
        f"that survives. Nothing is exempt here. The hazard is {function.hazard}. The policy is {policy}"
        + (f": {POLICIES[policy]}." if policy in POLICIES else ".")
    )
    yield _coverage(function)
    caption = (
        "Both are on a log scale, down to 10⁻¹² at most. The bars hold the visited states only, and are not rescaled. "
        "A percentile's dot is at the last value of s before the tail passes its probability."
    )
    yield Picture("How much survives, and how often", lambda: function_figure(function), caption, id="function")
    yield _figures(function)
    yield _worst_cases(subject, function)
    yield _culprits(subject, function)
    yield _costly_states(subject, function)
    yield _percentiles(function)
    yield _services(function, "classes", function.classes, Column("Class"))
    yield _services(
        function, "demands", function.demands, Column("Demand", picks=None if ":" in goodness else "demand")
    )
    columns = [Column("s", percent), Column("Probability", rough)]
    yield Grid("The survivability function", columns, function.function, id="function", media=("data",))


def _coverage(function: Survivability) -> Paragraph:
    count = function.states
    if function.exact:
        states = "The only state is" if count == 1 else f"All {count:,} states are"
        return Paragraph(f"{states} accounted for.", "The function is exact.")
    states = "1 state is" if count == 1 else f"{count:,} states are"
    sampled = function.mean_interval
    return Paragraph(
        f"{states} settled. The others have a probability of {rough(function.unvisited)} together, and every "
        "guaranteed range below holds whatever happens in them."
        + (f" Sampling them puts E[S] at {interval(percent)(sampled)}, with 95 % confidence." if sampled else ""),
        "The function is bounded, not exact.",
    )


def _figures(function: Survivability) -> Grid:
    worst = at_most(function.worst, unless=function.worst_proven)
    figures = [
        ("Expected share that survives, E[S]", Quantity(function.expected, percent)),
        ("Probability that everything survives, P[S = 1]", Quantity(function.all_survives, rough)),
        ("Probability that nothing survives, P[S = 0]", Quantity(function.none_survives, rough)),
        ("Worst case, s*" + ("" if function.worst_proven else " (worst found)"), Quantity(worst, percent)),
    ]
    notes = {"A range is guaranteed, and a figure before it is the best estimate.": not function.exact}
    if minutes := function.any_loss:
        figures.append(("Time in a year in which anything at all is lost", Quantity(minutes.times(60), duration)))
        notes["The time with any loss is not downtime: it counts the smallest loss in full, and no switching."] = True
    return Grid("Key figures", [Column("Figure"), Column("Value", rough)], figures, said(notes), id="survivability")


def _worst_cases(subject: Subject, function: Survivability) -> Grid:
    rows = [
        (
            f"Up to {case.max_failures}",
            case.share,
            "Proven" if case.proven else "Worst found",
            [subject.in_words(failure) for state in case.states[:1] for failure in state],
        )
        for case in function.worst_cases
    ]
    columns = [Column("Failures"), Column("Survives", percent), Column("Status"), Column("When these fail")]
    return Grid("The worst that can happen", columns, rows, id="worst_cases")


def _culprits(subject: Subject, function: Survivability) -> Grid:
    rows = [(subject.in_words(f"{c.kind}:{c.id}"), c.probability, function.gain(c)) for c in function.culprits]
    columns = [
        Column("Element"),
        Column("Probability of failure", rough),
        Column("Rise in E[S] if it never failed", rough),
    ]
    return Grid("What to fix first", columns, rows, id="risks").folded_if_long()


def _costly_states(subject: Subject, function: Survivability) -> Grid:
    rows = [
        ([*map(subject.in_words, state.failures)], state.s, state.probability, state.expected_loss)
        for state in function.costly_states
    ]
    columns = [
        Column("When these fail"),
        Column("Survives", percent),
        Column("Probability", rough),
        Column("Expected loss", rough),
    ]
    return Grid("The costliest states", columns, rows, folded=True, id="costly_states")


def _percentiles(function: Survivability) -> Grid:
    columns = [Column("r"), *(Column(title, percent) for title in ("Percentile", "Quantile", "Mean of the worst r"))]
    rows = [(f"{r} %", *function.tail(r)) for r in function.quantiles]
    note = (
        "The percentile is Liew and Lu's: the largest attained s with P[S ≤ s] ≤ r. It is not defined when the worst "
        "case alone is likelier than r. The quantile is the usual one."
    )
    return Grid("Percentiles of S", columns, rows, note, folded=True, id="percentiles")


def _services(function: Survivability, kind: str, rows: Mapping[str, Service], key: Column) -> Grid:
    columns: Columns[Service] = {
        Column("Expected share", percent): lambda row: function.bounded(row.mean, row.mean_bounds),
        Column("Fully carried", percent): lambda row: function.bounded(row.availability, row.availability_bounds),
    }
    if function.share_of_time:
        columns[Column("Minutes a year with any loss", amount)] = lambda row: row.any_loss
    if function.service_level:
        columns[Column("Service level")] = lambda row: row.verdict
    rows = ranked(rows, lambda row: (function.bounded(row.mean, row.mean_bounds),))
    note = "Minutes with any loss are not downtime: they count the smallest loss in full." * function.share_of_time
    title = f"Availability of {kind}, worst first"
    return record_grid(title, key, rows, columns, note=note, folded=True, id=f"availability_of_{kind}")
