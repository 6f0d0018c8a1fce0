"""Whatever is stated after work was cut short contains what the whole work finds."""

import csv
import json
import re
from dataclasses import replace

import pytest

import survplan
from survplan.api.stored import stored
from survplan.cli.evaluation_lines import evaluation_lines
from survplan.evaluation.liew_lu import findings
from survplan.model.evaluation.bounded import Bounded
from survplan.planning.finish.second_stage import second_stage
from survplan.reporting.document import Cards, Column, Explorer, Grid
from survplan.reporting.plan_report import plan_document
from survplan.reporting.studies import study_document
from survplan.runtime.clock import Deadline
from tests.reporting.test_exports import Fragment, pdf_pages
from tests.reporting.test_study_reports import TRIANGLE
from tests.support import random_network, run
from tests.verifier.hand_plans import triangle, with_records

NUMBER = r"\d[\d,]*(?:\.\d+)?(?:e-?\d+)?"
RESTING_ON_THE_EVALUATION = ("summary", "survivability", "percentiles", "availability_of_demands", "outages", "risks")


def spend_no_time(patch):
    """The evaluator meets a deadline that has passed, as after Ctrl-C."""
    whole = findings._by_probability

    def hurried(found, problem, pool, _deadline, asked):
        whole(found, problem, pool, Deadline(0), asked)

    patch.setattr(findings, "_by_probability", hurried)


@pytest.fixture(scope="module")
def plan():
    return survplan.plan(random_network(3, nodes=9, chords=5, demands=8), work_limit=5, threads=1, evaluate=False).plan


@pytest.fixture(scope="module")
def whole(plan):
    evaluation = survplan.evaluate(plan, threads=1, tolerance=1e-15)
    assert evaluation.survivability.unvisited < 1e-14
    return evaluation


@pytest.fixture(scope="module", params=["no time", "single failures"])
def cut(plan, request):
    with pytest.MonkeyPatch.context() as patch:
        spend_no_time(patch)
        return survplan.evaluate(plan, threads=1, **({} if request.param == "no time" else {"max_failures": 1}))


def document_of(evaluation):
    found = stored(evaluation)
    return plan_document(found.plan, found.result)


def csv_tables(source, folder):
    survplan.report(source, format="csv", output=folder)
    files = (folder / "tables").glob("*.csv")
    return {path.stem: list(csv.DictReader(path.read_text("utf-8-sig").splitlines())) for path in files}


def span(text):
    """The least and the most that some words allow."""
    *_, low, high = [0, *(float(n.replace(",", "")) for n in re.findall(NUMBER, text))]
    return (low, high) if " to " in text else (high, high)


@pytest.mark.parametrize(
    ("figure", "shown", "brief"),
    [
        (Bounded.exactly(57), "57", "57"),
        (Bounded(57.2, 57.1, 57.3), "57", "57"),
        (Bounded(57, 50, 64), "57 (50 to 64)", "about 57"),
        (Bounded(None, 0, 11543), "0 to 11543", "0 to 11543"),
        (Bounded(None, 0, 900, (40, 70)), "0 to 900 (likely 40 to 70)", "0 to 900"),
        (Bounded(57, low=57), "at least 57", "at least 57"),
        (Bounded(57, high=57), "at most 57", "at most 57"),
        (Bounded(57), "about 57", "about 57"),
        (Bounded(), "not known", "not known"),
    ],
)
def test_a_bare_number_is_given_only_where_the_bounds_agree(figure, shown, brief):
    assert (figure.shown("{:.0f}".format), figure.brief("{:.0f}".format)) == (shown, brief)


def test_every_figure_in_the_tables_is_the_true_one_or_has_bounds_that_hold_it(cut, whole, tmp_path):
    ours, true = csv_tables(cut, tmp_path / "cut"), csv_tables(whole, tmp_path / "whole")
    ranges = 0
    for name in RESTING_ON_THE_EVALUATION:
        truths = {next(iter(row.values())): row for row in true[name]}
        for row in ours.get(name, ()):
            truth = truths.get(next(iter(row.values())).replace(" (worst found)", "").replace(" found", ""), {})
            for heading in filter(lambda heading: re.fullmatch(NUMBER, truth.get(heading, "")), row):
                if ", at " in heading or heading.startswith(("Interruptions", "Packets", "Excess", "Percentile")):
                    continue
                title, unit = re.fullmatch(r"(.*?)( \(0 to 1\))?", heading).groups("")
                low, high = (row.get(f"{title}, at {side}{unit}", row[heading]) for side in ("least", "most"))
                value, ranges = float(truth[heading]), ranges + (low != high)
                if "found" not in next(iter(row.values())):
                    assert float(low or 0) <= value * (1 + 1e-9) + 1e-8, (name, heading, row)
                assert value <= float(high or "inf") * (1 + 1e-9) + 1e-8, (name, heading, row)
    assert ranges > 30


def test_the_terminal_gives_bounds_that_hold_the_truth(cut, whole):
    text, function = "\n".join(evaluation_lines(cut)), whole.survivability
    truths = {
        r"with any loss, however small: ([^\n]*?)(?:, or|\n)": function.any_loss_minutes_per_year,
        r"as a mean over the traffic: ([^\n]*?)(?: \(worst|\n)": whole.markov.network["downtime_minutes_per_year"],
        r"P\[S = 1\] = (.*?), P": function.p_full,
        r"guaranteed from (.*)": function.mean,
    }
    for pattern, truth in truths.items():
        low, high = span(re.search(pattern, text)[1])
        assert low < high
        assert low - 0.005 * (truth > 1) <= truth <= high


@pytest.mark.long(keep=1)
def test_the_page_its_map_and_the_pdf_give_the_bounds_of_downtime(cut, whole, tmp_path):
    document = document_of(cut)
    card = next(card for card in next(document.every(Cards)).cards if card.label == "Downtime a year")
    (table,) = (grid for grid in document.every(Grid) if grid.id == "outages")
    cells = {row[0]: Column.shown(table.columns[3], row[3]) for row in table.rows}
    data = next(document.every(Explorer)).content()["data"]
    survplan.report(cut, format="html,pdf", output=tmp_path)

    assert " to " in card.value
    assert {name: text for (name, *_), text in zip(data["demands"], data["downtimes"], strict=True)} == cells
    for name, text in cells.items():
        low, high = span(text)
        assert 0.995 * low <= whole.markov.demands[name].downtime_minutes_per_year <= 1.005 * high
        assert low < high
    page = Fragment((tmp_path / "report.html").read_text("utf-8")).text
    for text in (page, "".join(pdf_pages((tmp_path / "report.pdf").read_bytes()))):
        assert "The evaluation stopped early." in text
        assert " ".join(card.value.split()) in " ".join(text.split())


@pytest.mark.parametrize("kind", ["sweep", "run", "compare"])
@pytest.mark.long(keep=1)
def test_a_study_gives_bounds_in_its_table_its_report_and_the_terminal(kind, tmp_path, capsys):
    survplan.convert(random_network(3), network := tmp_path / "network.json")
    (tmp_path / "study.toml").write_text('network = "network.json"\n[[what_if]]\nname = "more"\nscale_demand = 2\n')
    first = {"sweep": [network, "--vary", "s-min=0.9,1"], "run": [tmp_path / "study.toml"]}
    command = [kind, *first.get(kind, [network, "--schemes", "reroute,path"]), "--workers", 1, "--threads", 1]
    command += ["--work-limit", 5]
    truths = run(capsys, *command, "--json", "-o", tmp_path / "whole").json["table"]
    lines = run(capsys, *command, "--max-failures", 0, "-o", tmp_path / "cut").out.splitlines()
    rows = json.loads((tmp_path / "cut" / "result.json").read_text("utf-8"))["table"]
    shown = csv_tables(tmp_path / "cut", tmp_path / "cut")["cases"]

    for row, truth, cells, line in zip(rows, truths, shown, lines[2:], strict=False):
        assert row["downtime_minutes_per_year"] is row["mean"] is None
        assert row["downtime_low"] <= truth["downtime_minutes_per_year"] <= row["downtime_high"]
        assert row["mean_low"] <= truth["mean"] <= row["mean_high"]
        assert cells["Downtime (min/year)"] == ""
        assert float(cells["Downtime, at most (min/year)"]) == row["downtime_high"]
        assert f" to {row['downtime_high']:,.0f}" in line
    assert "Least downtime" not in (tmp_path / "cut" / "report.html").read_text("utf-8")


def test_no_plan_is_named_the_best_while_one_that_is_not_known_may_be_better():
    """With no protection the figures are sums, and so are known at once."""
    both = survplan.compare(TRIANGLE, schemes="none,path", max_failures=0, threads=1, workers=1, gap=0)
    cards = next(study_document(stored(both).result).every(Cards)).cards

    assert [row["mean"] is None for row in both.rows()] == [False, True]
    assert [card.label for card in cards] == ["Cheapest", "Cheapest that loses nothing"]


def test_the_measures_of_an_unfinished_second_stage_are_at_least(tmp_path):
    """The stored detour takes 4 of 10, where all would fit."""
    plan = triangle(targets={"s_min": 0.4})
    plan = with_records(plan, moves=[replace(plan.records.moves[0], amount=4)])
    cut, whole = (survplan.evaluate(second_stage(plan, Deadline(time)), threads=1) for time in (0, 1e9))
    page = survplan.report(cut, output=tmp_path)[0].read_text("utf-8").replace("\xa0", " ")
    (failure, *_) = csv_tables(cut, tmp_path)["failures"]

    assert (cut.to_dict()["measures_at_least"], whole.measures.S.s_min) == (["S"], 1)
    assert "measures_at_least" not in whole.to_dict()
    assert "After restoration (S): S_min at least 0.4, D_min at least 0.4" in next(evaluation_lines(cut))
    shares = re.sub(r'id="table-utilization".*?</table>', "", page, flags=re.DOTALL)
    assert shares.count(">40 %<") == 1  # The target that was asked.
    assert ">at least 40 %<" in page
    assert "of which at most 6 units stays lost" in page
    assert (failure["Lost, at most"], failure["D\xa0on\xa0S, at least (0 to 1)"]) == ("6.0", "0.4")
