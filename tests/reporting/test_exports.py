"""``survplan report`` on one plan or evaluation: the four formats, damaged folders, and whose files are whose."""

import csv
import io
import json
import math
import random
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import openpyxl
import pytest
from matplotlib.figure import Figure

import survplan
from survplan.formats.source import Source
from survplan.formats.tables.csv_text import csv_grid, csv_text
from survplan.model.results.provenance import Provenance
from survplan.reporting import numbers, sheets
from survplan.reporting.document import Column, Document, Grid, Paragraph, Quantity, Section
from survplan.reporting.pdf import fonts, pdf_bytes
from tests.support import INSTANCES, run, small_network

RELEASED = Path(__file__).parent / "released"
"""What version 0.1.0 stored for ``plan instances/tiny.json --d-min 0.8``. Never edit it."""
HOSTILE = ["<b>Łódź</b>", "</script>", "=1+1", "$x^$", "@SUM(A1)", "<r>&</r>"]
QUICK = {"threads": 1, "gap": 0, "max_failures": 2}


def pdf_pages(content):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext, of poppler-utils, is not installed")
    done = subprocess.run(["pdftotext", "-layout", "-", "-"], input=content, capture_output=True, check=True)
    return [re.sub(r"[ \xa0]+", " ", page) for page in done.stdout.decode().split("\f")[:-1]]


def csv_rows(text):
    return list(csv.reader(io.StringIO(text.removeprefix("\ufeff"))))


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def document_of(*blocks):
    return Document(kind="Test", title="T", sections=[Section(f"s{n}", f"Part {n}", [b]) for n, b in enumerate(blocks)])


@pytest.fixture(scope="module")
def hostile():
    """A ring of six needs one module, at 100, on each link to protect its demand."""
    ring = small_network("AB BC CD DE EF FA", {"AD": 10}, name=" ".join(HOSTILE[:4]), unit="Gb/s", currency="$")
    names = dict(zip("ABCDEF", HOSTILE, strict=True))

    def renamed(item):
        return replace(item, id=names[item.source], source=names[item.source], target=names[item.target])

    nodes = tuple(replace(node, id=names[node.id]) for node in ring.nodes)
    ring = replace(ring, nodes=nodes, links=tuple(map(renamed, ring.links)), demands=tuple(map(renamed, ring.demands)))
    return survplan.plan(ring, s_min=1, **QUICK)


@pytest.fixture(scope="module")
def exported(hostile, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    survplan.report(hostile, format="pdf, xlsx,CSV", output=folder)
    return folder


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(RELEASED, tmp_path / "tiny-plan"))


def test_a_folder_of_the_released_version_gives_every_format_with_no_solve(folder, capsys, monkeypatch):
    monkeypatch.setattr("survplan.solver.highs.Solver.solve", lambda *_: pytest.fail("a solve"))
    done = run(capsys, "report", folder, "--format", "html,pdf,xlsx,csv", "--json")
    assert done.code == 0, done.err
    assert {Path(file) for file in done.json["files"]} == {
        path for path in folder.rglob("*.*") if path.suffix != ".json"
    }
    assert "1,380\xa0EUR" in (folder / "report.html").read_text(encoding="utf-8")
    assert "1,380 EUR" in pdf_pages((folder / "report.pdf").read_bytes())[0]


def test_a_lone_plan_file_needs_an_output_folder(tmp_path):
    plan = RELEASED.parents[1] / "stored" / "plan-1.json"
    with pytest.raises(survplan.InputError, match="-o"):
        survplan.report(plan)
    assert tmp_path / "tables" / "contents.csv" in survplan.report(plan, format=["csv"], output=tmp_path)


def test_an_evaluation_is_stored_and_reported_like_the_object(tmp_path, capsys):
    stored = run(capsys, "evaluate", INSTANCES / "regional", "--max-failures", 1, "-o", tmp_path / "a", "--json")
    assert json.loads((tmp_path / "a" / "result.json").read_bytes()).items() >= stored.json.items()
    survplan.report(tmp_path / "a", format="csv")
    survplan.report(survplan.evaluate(INSTANCES / "regional", max_failures=1), format="csv", output=tmp_path / "b")
    assert files_in(tmp_path / "a" / "tables") == files_in(tmp_path / "b" / "tables") != {}


def test_an_evaluation_never_replaces_the_plan_that_it_reads(folder, capsys):
    before = files_in(folder)
    assert [run(capsys, "evaluate", source, "-o", folder).code for source in (folder, folder / "plan.json")] == [2, 2]
    assert files_in(folder) == before


def test_hostile_names_stay_text_in_the_pdf(exported):
    text = "".join(pdf_pages((exported / "report.pdf").read_bytes()))
    assert [name for name in HOSTILE if name not in text] == []


def test_the_workbook_has_text_real_numbers_frozen_headers_and_filters(exported):
    story, *tables = openpyxl.load_workbook(exported / "report.xlsx").worksheets
    cells = [cell for sheet in (story, *tables) for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} <= {"s", "n", "b"}
    assert {cell.value for cell in cells} >= set(HOSTILE)
    assert all(sheet.freeze_panes == "B2" and sheet.auto_filter.ref == sheet.dimensions for sheet in tables)
    assert [cell.value for (cell, _) in story.iter_rows() if cell.hyperlink] == [sheet.title for sheet in tables]
    costs = [cells for sheet in tables for heading, *cells in zip(*sheet.values, strict=True) if heading == "Cost ($)"]
    assert [100] * 6 in costs


def test_the_csv_files_are_the_sheets_and_hold_no_formula(exported):
    _, *tables = openpyxl.load_workbook(exported / "report.xlsx").worksheets
    _, *listed = csv_rows((exported / "tables" / "contents.csv").read_text(encoding="utf-8"))
    assert [(row[0], int(row[2])) for row in listed] == [(f"{sheet.title}.csv", sheet.max_row - 1) for sheet in tables]
    texts = [path.read_text(encoding="utf-8") for path in (exported / "tables").iterdir()]
    cells = {cell for text in texts for row in csv_rows(text) for cell in row}
    assert {"'=1+1", "<b>Łódź</b>"} <= cells
    assert [cell for cell in cells if re.match(r"\s*([=+@]|-\D)", cell)] == []


@pytest.mark.parametrize("name", ["=1+1", "+1", "-x", "@x", "'=x", " =1", "\t=1", "a;=1+1", "a; -b", "a\n=1", "O'Hare"])
def test_no_separator_uncovers_a_formula_and_the_reader_undoes_the_guard(name, tmp_path):
    text = csv_text([["source", "target"], [name, -math.inf], ["A", "B"]])
    assert not re.search(r'[,;\t\n]"?\s*[=+\-@]', text)
    (tmp_path / "links.csv").write_bytes(text.encode())
    assert " ".join(name.split()) in [
        str(cell).strip() for row in csv_grid(Source(tmp_path / "links.csv")).rows for cell in row[1]
    ]


def test_values_are_unrounded_and_say_their_units():
    rows = [
        ("a", 1 / 3, 0.05, Quantity(1200.5, numbers.money, "EUR"), [f"L{e}" for e in range(8)]),
        ("b", 0.9999999, math.nan, Quantity(0.5, numbers.percent), None),
    ]
    columns = [
        Column("Id"),
        Column("S", numbers.percent),
        Column("tR", numbers.duration),
        Column("Value"),
        Column("On"),
    ]
    grid = Grid("G", columns, rows, total=("Total", 1, 1, 1, None), id="g")
    assert csv_rows(sheets.grid_csv(grid)) == [
        ["Id", "S (0 to 1)", "tR (s)", "Value", "Unit of Value", "On"],
        ["a", repr(1 / 3), "0.05", "1200.5", "EUR", "L0, L1, L2, L3, L4, L5, L6, L7"],
        ["b", "0.9999999", "", "0.5", "0 to 1", ""],
    ]
    nearly_all = openpyxl.load_workbook(io.BytesIO(sheets.workbook_of(document_of(grid))))["g"]["B3"]
    assert nearly_all.value == 0.9999999
    assert nearly_all.number_format.startswith("0.00000")


def test_a_sheet_that_ends_early_points_to_the_csv_file_which_has_all_rows(monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 3)
    grid = Grid("G", [Column("n", numbers.amount)], [[n] for n in range(7)], id="g")
    story, sheet = openpyxl.load_workbook(io.BytesIO(sheets.workbook_of(document_of(grid)))).worksheets
    assert [n for (n,) in sheet.values] == ["n", 0, 1, 2]
    assert "the first 3 of 7 rows. The CSV tables have them all" in dict(story.values)["g"]
    assert len(csv_rows(sheets.grid_csv(grid))) == 8


def test_pdf_pages_are_numbered_listed_and_repeat_a_header():
    long = Grid("Long", [Column("Heading")], [[f"row{n}."] for n in range(150)], id="long")
    content = pdf_bytes(document := document_of(long, Paragraph("The end.")))
    pages = pdf_pages(content)
    assert all(f"Page {n} of {len(pages)}" in page for n, page in enumerate(pages, 1))
    assert all("Heading" in page for page in pages if "row" in page)
    assert len(pages) > 2
    assert re.findall(r"row(\d+)\.", "".join(pages)) == [str(n) for n in range(150)]
    assert re.search(rf"1 Part 0 1 2 Part 1 {len(pages)}\n", pages[0])
    assert pdf_bytes(document) == content


def test_a_table_wider_than_the_page_loses_no_cell():
    columns = [Column("Link"), *(Column(f"Plan {c}", numbers.amount) for c in range(30))]
    rows = [["x" * 3000, *range(10**7, 10**7 + 30)]]
    text = "".join(pdf_pages(pdf_bytes(document_of(Grid("Wide", columns, rows, id="wide")))))
    assert re.findall(r"10,000,0(\d\d)", text) == [f"{c:02}" for c in range(30)]


def test_letters_that_no_font_has_become_code_points(monkeypatch, caplog):
    monkeypatch.setattr(fonts, "_installed_font", lambda letter: None)
    tall = Grid("Tall", [Column("東" * 300)] * 4, [["京" * 300] * 4], id="tall")
    page, *_ = pdf_pages(pdf_bytes(document_of(Paragraph("Київ, Αθήνα, 東京"), tall)))
    assert "Київ, Αθήνα, [U+6771][U+4EAC]" in page
    assert "code points" in caplog.text


def test_hebrew_and_arabic_run_from_right_to_left():
    """Misr is meem, sad and reh, which join in their initial, medial and final forms."""
    assert fonts.Typesetter().markup("L1 חיפה, مصر") == "L1 " + "חיפה"[::-1] + ", \ufeae\ufebc\ufee3"


def edited(name, change):
    def damage(folder):
        content = json.loads((folder / name).read_bytes())
        change(content)
        (folder / name).write_text(json.dumps(content))

    return damage


def cut(name):
    return lambda folder: (folder / name).write_bytes((folder / name).read_bytes()[:900])


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda folder: (folder / "result.json").unlink(), "result.json: there is no such file"),
        (lambda folder: (folder / "plan.json").unlink(), "plan.json: there is no such file"),
        (cut("result.json"), "result.json: line"),
        (cut("plan.json"), "plan.json: line"),
        (lambda folder: (folder / "result.json").write_text("[]"), 'result.json: it has no "format"'),
        (edited("result.json", lambda r: r.update(format="survplan-result/9")), "survplan-result/9"),
        (edited("result.json", lambda r: r.update(cost="1380")), 'cost is "1380"; give a number'),
        (edited("result.json", lambda r: r.pop("measures")), "measures is missing"),
        (edited("result.json", lambda r: r["survivability"].pop("mean")), "survivability.mean is missing"),
        (edited("result.json", lambda r: r["survivability"].update(mean=math.nan)), "survivability.mean is nan"),
        (edited("result.json", lambda r: r["survivability"].update(function=[[1e18, 1]])), "function[0][0] is 1e+18"),
        (edited("result.json", lambda r: r["markov"].update(links=[])), "markov.links is []"),
        (edited("result.json", lambda r: r["survivability"]["tail_means"].popitem()), "survivability: its percentiles"),
        (edited("result.json", lambda r: r["markov"]["failures"].clear()), "markov: curves has link:"),
        (edited("result.json", lambda r: r["survivability"]["demands"].popitem()), "do not have the same traffic"),
        (edited("result.json", lambda r: r.update(cost=1400)), "differ in cost (1400 against 1380)"),
        (edited("result.json", lambda r: r["per_failure"].popitem()), "different runs"),
        (edited("result.json", lambda r: r["targets"].update(s_min=0.5)), "different runs"),
        (edited("plan.json", lambda p: p["modules"].popitem()), "plan.json, which fails verification"),
    ],
)
def test_a_damaged_folder_exits_2_and_leaves_earlier_reports(folder, exported, damage, words, capsys):
    shutil.copytree(exported, folder, dirs_exist_ok=True)
    damage(folder)
    before = files_in(folder)
    done = run(capsys, "report", folder, "--format", "csv,xlsx,pdf,html")
    assert (done.code, files_in(folder)) == (2, before)
    assert words in done.err


def test_no_value_of_the_wrong_kind_escapes_as_a_crash(folder):
    rng, refused = random.Random(0), 0
    for _ in range(40):
        content = holder = json.loads((RELEASED / "result.json").read_bytes())
        key = rng.choice(["survivability", "markov"])
        while holder[key] and isinstance(holder[key], dict | list) and rng.random() < 0.9:
            holder = holder[key]
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        holder[key] = rng.choice([None, "x", [], {}, -1, 10**400, True, [[]]])
        (folder / "result.json").write_text(json.dumps(content))
        try:
            survplan.report(folder, format="csv")
        except survplan.InputError as error:
            refused += "result.json" in str(error)
    assert refused > 20


@pytest.mark.parametrize(
    "arguments", [["nowhere"], ["."], [RELEASED, "--format", "pdf,docx"], [RELEASED, "--format", ""]]
)
def test_bad_usage_exits_2_and_writes_nothing(arguments, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (run(capsys, "report", *arguments, "-o", "out").code, list(tmp_path.iterdir())) == (2, [])


def test_a_fault_of_ours_in_the_last_format_replaces_none_of_the_others_and_blames_no_file(folder, monkeypatch):
    before = files_in(folder)
    monkeypatch.setattr(sheets, "workbook_of", lambda document: len(None))
    with pytest.raises(TypeError):
        survplan.report(folder, format="csv,xlsx")
    assert files_in(folder) == before


def test_a_new_plan_removes_our_old_reports_and_nothing_else(folder, exported, caplog):
    shutil.copytree(exported, folder, dirs_exist_ok=True)
    changed = next(path for path in sorted((folder / "tables").iterdir()) if path.name != "contents.csv")
    for path in (changed, folder / "tables" / "mine.csv", folder / "notes.pdf"):
        path.write_text("mine")
    survplan.plan(INSTANCES / "tiny.json", s_min=0, evaluate=False, output=folder, threads=1, gap=0)
    assert set(files_in(folder)) == {
        "plan.json",
        "result.json",
        "notes.pdf",
        "tables/mine.csv",
        f"tables/{changed.name}",
    }


def test_a_rerun_replaces_its_own_files_and_drops_tables_that_are_gone(folder, exported):
    shutil.copytree(exported, folder, dirs_exist_ok=True)
    edited("result.json", lambda result: result.pop("markov"))(folder)
    written = survplan.report(folder, format="csv,xlsx")
    assert set((folder / "tables").iterdir()) == set(written) - {folder / "report.xlsx"}
    assert len(written) - 1 < len(files_in(exported / "tables"))


@pytest.mark.parametrize("name", ["report.xlsx", "tables/contents.csv", "tables"])
def test_a_file_of_the_user_is_never_replaced(folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("mine")
    before = files_in(folder)
    with pytest.raises(survplan.InputError, match=name):
        survplan.report(folder, format="csv,xlsx")
    assert files_in(folder) == before


def test_an_input_whose_name_is_not_unicode_is_still_stored_and_reported(hostile, tmp_path):
    origin = Provenance(version="1", command="survplan plan caf\udce9.json", inputs={"caf\udce9.json": "0"})
    survplan.report(replace(hostile, provenance=origin), format="csv", output=tmp_path)
    assert (tmp_path / "tables" / "inputs.csv").read_text("utf-8-sig").splitlines()[1].startswith("caf")


def test_each_figure_comes_by_name(hostile):
    with pytest.raises(survplan.InputError, match='Did you mean "map"'):
        survplan.figure(hostile, "maps")
    figure = survplan.figure(hostile, "map")
    assert isinstance(figure, Figure)
    assert "$x^$" in [text.get_text() for axes in figure.axes for text in axes.texts]
    figure.savefig(io.BytesIO(), format="png", dpi=20)  # Under the user's settings, where $x^$ is bad mathematics.


class Fragment(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_results_show_their_decision_in_a_notebook(hostile):
    for result in (hostile, survplan.evaluate(hostile.plan, max_failures=1)):
        shown = Fragment(result._repr_html_())
        assert "600\xa0$" in shown.text
        assert " ".join(HOSTILE[:4]) in shown.text
        assert not shown.tags & {"script", "style"}
