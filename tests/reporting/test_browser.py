"""The page in headless Chromium. Every test also fails on a console error or a request."""

import json
import re
import shutil
import warnings
from contextlib import contextmanager
from dataclasses import replace

import pytest

import survplan
from survplan.model.design import Records
from survplan.model.network import Matrix
from survplan.reporting import scenes
from survplan.reporting.document import Column, Document, Grid, Section
from survplan.reporting.html import FIRST_ROWS, html_page, report_html
from survplan.reporting.numbers import amount
from tests.reporting.pages import HOSTILE, ecmp_over_fibres, hostile_results
from tests.support import INSTANCES
from tests.verifier.hand_plans import cosares_example, move, triangle, work

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
CUT_OFF = "all => all.filter(one => one.getBoundingClientRect().right > innerWidth || one.offsetHeight > 40)"
LEAST_TYPE = """texts => Math.min(...texts.map(text => {
    const { a, b } = text.getScreenCTM();
    return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
}))"""


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        warnings.warn(why := "No Chromium is on the PATH, so the page is not tested in a browser.", stacklevel=1)
        pytest.skip(why)
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=QUIET) as launched:
        yield launched


@pytest.fixture
def opened(browser, tmp_path):
    @contextmanager
    def open_page(html, **options):
        """Its text, or its file."""
        file, problems = html, []
        if isinstance(html, str):
            (file := tmp_path / "report.html").write_text(html, encoding="utf-8")
        with browser.new_context(offline=True, **options) as context:
            page = context.new_page()
            page.set_default_timeout(40_000)
            page.on("console", lambda message: problems.append(message.text))
            page.on("pageerror", problems.append)
            page.on("request", lambda request: problems.append(request.url))
            page.goto(file.as_uri())
            yield page
        own = re.compile(rf"data:|{re.escape(tmp_path.as_uri())}/.*report\.html$")
        assert [problem for problem in problems if not own.match(str(problem))] == []

    return open_page


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """A plan that loses something in some failures: its page, and the content of its two files."""
    folder = tmp_path_factory.mktemp("tiny")
    survplan.plan(INSTANCES / "tiny.json", d_min=0.7, work_limit=50, max_failures=2, threads=1, output=folder)
    html, result, plan = ((folder / name).read_text("utf-8") for name in ("report.html", "result.json", "plan.json"))
    return html, json.loads(result), json.loads(plan)


def number(text):
    value = float(text.split()[0].replace(",", "").replace("−", "-"))
    return value / 100 if text.endswith("%") else value


def texts(page, selector):
    return [text.replace("\u00a0", " ") for text in page.locator(selector).all_text_contents()]


def facts(page):
    return dict(zip(texts(page, "#panel dt"), texts(page, "#panel dd"), strict=True))


def listed(page, title):
    """The names and figures of one of the panel's lists."""
    rows = f"#panel h5:has-text('{title}') + ul li"
    return dict(zip(texts(page, f"{rows} > span"), texts(page, f"{rows} > b"), strict=True))


def drawn(page, plan_links, kind):
    """The ids of the links under the routes of one kind."""
    shapes = "paths => paths.map(path => path.getAttribute('d'))"
    links, routes = (page.eval_on_selector_all(name, shapes) for name in (".link .capacity", f".routes .{kind}"))
    return {name for name, shape in zip(plan_links, links, strict=True) if shape in routes}


def test_each_failure_shows_the_numbers_and_routes_that_are_stored(opened, tiny):
    html, result, plan = tiny
    links = [link["id"] for link in plan["network"]["links"]]
    assert any(row["lost_volume"] for row in result["per_failure"].values())
    with opened(html) as page:
        assert number(texts(page, ".cards b")[0]) == result["cost"]
        for failure in plan["failures"]:
            page.select_option("#pick-failure", failure["id"])
            row, shown = result["per_failure"][failure["id"]], facts(page)
            losses = listed(page, "Demands that lose")

            assert number(shown["Traffic hit"]) == pytest.approx(row["hit_volume"], rel=1e-3)
            assert number(shown["Lost"]) == pytest.approx(row["lost_volume"], rel=1e-3)
            assert number(shown["Carried"]) == pytest.approx(row["S.D"], abs=1e-3)
            assert -sum(map(number, losses.values())) == pytest.approx(row["lost_volume"], rel=1e-3)
            assert row["worst_demand"] is None or row["worst_demand"] in losses
            assert [title.split(":")[0] for title in texts(page, ".link.dead title")] == failure["links"]
            routes = [route for each in failure.get("restoration", {}).values() for route in each if route["flow"]]
            assert drawn(page, links, "spare") == {link for route in routes for link in route["links"]}


def test_the_keyboard_sorts_a_table_and_leads_to_the_map(opened, tiny):
    html, result, plan = tiny
    hit = sorted(row["hit_volume"] for row in result["per_failure"].values())
    with opened(html) as page:
        for direction, expected in (("ascending", hit), ("descending", hit[::-1])):
            page.press("#table-failures th:has-text('Hit (') button", "Enter")
            names, cells = (texts(page, f"#table-failures td:nth-child({n})") for n in (1, 3))

            assert [*map(number, cells)] == pytest.approx(expected, rel=1e-3)
            assert [result["per_failure"][name]["hit_volume"] for name in names] == expected
            assert texts(page, f"#table-failures th[aria-sort={direction}]") == ["Hit (Gb/s)"]
        page.press("#table-failures td button", "Enter")
        assert page.input_value("#pick-failure") == names[0]
        page.keyboard.press("Escape")
        assert texts(page, "#panel h4") == ["With no failure"]

        page.press("#pick-demand", "ArrowDown")
        routes = plan["working"]["A-C"]
        assert number(facts(page)["At worst"]) == pytest.approx(result["per_demand"]["A-C"]["S.B"], abs=1e-3)
        links = [link["id"] for link in plan["network"]["links"]]
        assert drawn(page, links, "work") == {link for route in routes for link in route["links"]}

        whole = page.get_attribute(".chart svg", "viewBox")
        page.press(".chart svg", "+")
        assert float(page.get_attribute(".chart svg", "viewBox").split()[2]) < float(whole.split()[2])


def test_local_moves_and_reserves_are_those_of_the_papers_example(opened):
    """Section 2 of Cosares et al. S is 80 % with A dead, of which APS carries 3, and 70 % with C dead."""
    plan = cosares_example()
    links = [link.id for link in plan.network.links]
    with opened(report_html(plan, {})) as page:
        page.select_option("#pick-demand", "d")
        page.select_option("#pick-failure", "link:A")
        assert facts(page)["Carried"] == "80 %"
        assert listed(page, "Where it moves") == {"s › a": "3", "s › t": "1"}
        assert (drawn(page, links, "reserved"), drawn(page, links, "spare")) == ({"A2"}, {"lower"})
        assert drawn(page, links, "work") == {"B", "C", "D", "lower"}

        page.select_option("#pick-failure", "link:C")
        assert facts(page)["Carried"] == "70 %"
        assert listed(page, "Where it moves") == {"b › e › c": "2", "s › t": "1"}
        assert "1,500 km, 7.5 ms. Local bypass in spare capacity" in texts(page, "#panel small")  # 5 links of 300 km.

        page.select_option("#pick-reserve", "ring")
        assert drawn(page, links, "reserved") == {"B", "R1", "R2"}
        assert listed(page, "Failures that use it") == {"Link B (a – b)": "6"}


def test_a_click_cuts_a_link_and_each_matrix_has_its_own_routes(opened):
    plan = triangle()
    night = Records(works=(work("AB", "AB", 4),), moves=(move("AB", "AB", "CA BC", 3),))
    network = replace(plan.network, matrices=(Matrix(id="night", volumes=(("AB", 4),)),))
    with opened(report_html(replace(plan.answering(network=network), matrix_records={"night": night}), {})) as page:
        page.locator(".link .target").first.click()
        assert facts(page) == {"Traffic hit": "10 units", "Lost": "0 units", "Carried": "100 %"}
        page.select_option("#pick-matrix", label="night")
        assert facts(page) == {"Traffic hit": "4 units", "Lost": "1 units", "Carried": "75 %"}


def test_a_failure_that_the_page_has_no_room_for_is_not_shown_as_harmless(opened, monkeypatch):
    monkeypatch.setattr(scenes, "FOR_CHANGES", 0)
    with opened(report_html(cosares_example(), {})) as page:
        page.select_option("#pick-failure", "link:C")
        assert facts(page)["Carried"] == "70 %"
        assert "Demands that lose: 1, of which this page has 0." in texts(page, "#panel .note")
        page.select_option("#pick-demand", "d")
        assert facts(page)["Carried"] == "not on this page"
        page.select_option("#pick-failure", "")
        assert facts(page)["At worst"] == "50 %"


def test_back_undoes_a_choice_and_the_focus_follows(opened, tiny):
    with opened(tiny[0]) as page:
        focused = "document.activeElement.id || document.activeElement.textContent"
        first, second = texts(page, "#table-failures td:first-child")[:2]
        page.press("#table-failures td button", "Enter")
        assert page.evaluate(focused) == "panel"
        page.select_option("#pick-failure", second)
        page.click("nav a >> nth=0")
        for expected in (second, first, ""):
            page.go_back()
            assert page.input_value("#pick-failure") == expected
        assert texts(page, "#panel h4") == ["With no failure"]
        assert page.evaluate(focused) == first
        page.go_forward()
        assert (page.input_value("#pick-failure"), page.evaluate(focused)) == (first, "panel")


def test_the_map_follows_metrics_and_cuts_fibres(opened):
    """A sends 8 to D. It splits at A, and the half that reaches B splits again."""
    with opened(report_html(ecmp_over_fibres(), {})) as page:
        page.select_option("#pick-demand", "AD")
        assert listed(page, "Working routes") == {"A › Zürich › D": "4", "A › B › D": "2", "A › B › E › D": "2"}
        assert "300 km, 1.5 ms" in texts(page, "#panel small")
        page.select_option("#pick-failure", "fibre:fBD")
        assert listed(page, "Where it moves") == {"A › B › E › D": "4", "A › Zürich › D": "4"}
        page.click("#pick-nothing")

        page.select_option("#pick-layer", "fibres")
        page.locator(".fibre .target").first.dispatch_event("click")
        assert listed(page, "Links that it takes down") == {"AB": "5 units", "AE": "5 units"}
        assert [title.split(":")[0] for title in texts(page, ".link.dead title")] == ["AB", "AE"]
        assert listed(page, "The fullest links")["AC (A – Zürich)"] == "160 %"

        page.fill("#find", "zurich-a")
        assert "Fibre fAC (A – Zürich)" in listed(page, "Failures")


def test_search_ignores_accents_and_the_order_of_two_ends(opened):
    names = ["Zürich – Łódź", "Genève-Zürich", "Gießen – Tromsø", *(f"L{i}" for i in range(10))]
    grid = Grid("Links", [Column("Link")], [(name,) for name in names], id="links")
    with opened(html_page(Document(kind="Study", title="t", sections=[Section("s", "S", [grid])]))) as page:
        for typed, found in (("zurich", names[:2]), ("lodz-ZÜRICH", names[:1]), ("tromso – giessen", names[2:3])):
            page.fill("input", typed)
            assert texts(page, "td") == found


def test_names_stay_text_under_the_script(opened):
    a, b, c, d = HOSTILE
    with opened(report_html(*hostile_results())) as page:
        page.select_option("#pick-failure", f"link:{d}")
        page.click("#panel .pick")
        page.click("#table-failures th button")

        assert listed(page, "Working routes") == {f"{a} › {d}": "5"}
        assert facts(page)["Volume"] == f"5 {c}"
        assert texts(page, "h1") == [a + b]
        assert sorted(texts(page, "#table-failures td:first-child")) == sorted(f"link:{name}" for name in HOSTILE)
        assert page.locator("b:text-is('Łódź')").count() == 0


def test_sorting_and_filtering_reach_the_rows_that_are_not_shown(opened):
    """The values differ only in digits that rounding hides."""
    count = 3 * FIRST_ROWS
    rows = [(f"L{i}", None if i == 7 else 1 + i * 1e-9) for i in range(count)]
    grid = Grid("Links", [Column("Link"), Column("Load", amount)], rows, id="long")
    with opened(html_page(Document(kind="Study", title="t", sections=[Section("s", "S", [grid])]))) as page:
        assert len(texts(page, "tbody tr")) == FIRST_ROWS
        page.click("th.n button")
        page.click("th.n button")
        assert texts(page, "td:first-child")[:2] == [f"L{count - 1}", f"L{count - 2}"]
        page.click(".more")
        assert texts(page, "td:first-child")[-2:] == ["L0", "L7"]
        page.click("th button")
        page.fill("input", "l29")
        assert texts(page, "td:first-child") == ["L29", *(f"L{i}" for i in range(290, 300))]
        assert texts(page, ".count") == ["11 matching rows"]


def test_the_page_reads_with_no_script_and_fits_paper_and_a_phone(opened, tiny):
    with opened(tiny[0], java_script_enabled=False) as page:
        assert page.locator(".chart .link").count() == page.locator("#table-links tbody tr").count() == 7
        assert page.is_visible(".chart svg")
        assert not page.is_visible("#pick-failure")
    with opened(tiny[0], viewport={"width": 390, "height": 800}) as page:
        for section in page.locator("section").all():  # Each is laid out when it comes into view.
            section.evaluate("section => section.scrollIntoView()")
            for _ in range(3):
                page.evaluate("new Promise(requestAnimationFrame)")
            assert page.evaluate("document.documentElement.scrollWidth") == 390
            assert section.locator(".picture svg, .cards b").evaluate_all(CUT_OFF) == []
            assert section.locator("svg text").evaluate_all(LEAST_TYPE) >= 9
        page.set_viewport_size({"width": 700, "height": 1000})  # A4 between its margins.
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") == 700


def test_a_study_leads_to_a_case_and_back_and_keeps_its_last_columns(opened, tmp_path):
    what_if = {"name": "30 % more traffic, buying nothing", "scale_demand": 1.3, "replan": False}
    survplan.run(INSTANCES / "tiny.json", [what_if], s_min=1, work_limit=20, max_failures=1, output=tmp_path / "study")
    clipped = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).map(box => box.ariaLabel)"
    with opened(tmp_path / "study" / "report.html") as page:
        study = page.url
        page.press(f"td a:text-is('{what_if['name']}') >> nth=0", "Enter")
        page.wait_for_url("**/cases/*/report.html")
        assert what_if["name"] in texts(page, "h1")[0]
        assert "Which failures does that cover?" in texts(page, ".question")
        page.click(".back")
        page.wait_for_url(study)

        assert page.eval_on_selector_all(".scroll", clipped) == []
        page.set_viewport_size({"width": 700, "height": 1000})
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") == 700
