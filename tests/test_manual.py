"""Every example in the README and in docs/ runs: a page at a time, in order, in a folder of its own.

The folder starts with ``instances/`` and ``example-plan/``. Shell and Python fences run, with short time limits put in
place of theirs. JSON and TOML fences are parsed. A comment on the line before a fence changes that:

    <!-- not run: why -->    skips it
    <!-- file: NAME -->      saves it, for the examples that follow
    <!-- exit: 3 -->         expects that exit code of its commands
    <!-- checked -->         runs a console fence to its end, and expects each line of output that it shows,
                             where ... stands for anything
"""

import json
import re
import shlex
import shutil
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest

import survplan
from survplan.api import reporting
from survplan.model.evaluation.settings import EvaluationSettings
from survplan.model.problem import SearchOptions
from tests.support import INSTANCES, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(
    r"^(?:<!-- *([a-z ]+?)(?:: *([^\n]*?))? *-->\n+)?( *)```(\w*)\n(.*?)^\3```$", re.MULTILINE | re.DOTALL
)
SET_UP = re.compile(r"(\S*/)?(python3? (-m venv|benchmarks/|reports/)|pip |pytest)")
"""Commands that install, test or measure the project, which is not the manual's to show working."""
SEARCH_SECONDS = (0.2, 2, 60)
"""An example that finds no plan in one of these gets the next, so a slow machine only takes longer."""
CHECKED_SECONDS = 600
"""A checked plan ends when it is proven, so its figures do not depend on the machine's speed."""
EVALUATION_SECONDS = 0.05
PARSERS = {"json": json.loads, "toml": tomllib.loads}


@dataclass
class Example:
    place: str
    language: str
    code: str
    mark: str | None
    argument: str | None


def examples_of(page):
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        mark, argument, indent, language, code = found.groups()
        place = f"{page.name}, line {text.count(chr(10), 0, found.start(5))}"
        yield Example(place, language, re.sub(f"(?m)^{indent}", "", code), mark, argument)


def commands_of(example):
    """Each command with the lines of output that the page shows for it."""
    commands = []
    for line in filter(str.strip, example.code.replace("\\\n", " ").splitlines()):
        if example.language == "console" and not line.startswith("$ "):
            commands[-1][1].append(line)
        else:
            parts = (part.strip() for part in line.removeprefix("$ ").split(" && "))
            commands += [(part, []) for part in parts if not part.startswith("#")]
    return commands


class Reader:
    """Someone who follows one page."""

    def __init__(self, capsys, monkeypatch):
        self.capsys, self.names, self.seconds = capsys, {"survplan": survplan, "__name__": "manual"}, None
        monkeypatch.setattr("os.sched_getaffinity", lambda _: {0}, raising=False)  # Starting workers takes seconds.
        monkeypatch.setenv("COLUMNS", "120")  # The output is wrapped to the terminal, and the pages show it this wide.
        self._shorten(monkeypatch, SearchOptions, self._of_search)
        self._shorten(monkeypatch, EvaluationSettings, lambda _: {"eval_time": EVALUATION_SECONDS})

    def _of_search(self, settings):
        steps = settings.work_limit and min(settings.work_limit, 20)
        return {"time_limit": min(settings.time_limit, self.seconds or 1e9), "work_limit": steps}

    @staticmethod
    def _shorten(monkeypatch, kind, limits):
        check = kind.__post_init__

        def checked_and_shortened(settings):
            check(settings)
            for name, value in limits(settings).items():
                object.__setattr__(settings, name, value)

        monkeypatch.setattr(kind, "__post_init__", checked_and_shortened)

    def follow(self, example):
        assert example.mark in (None, "not run", "file", "exit", "checked"), f"{example.place}: an unknown mark"
        if example.mark == "not run":
            return
        if example.language in PARSERS:
            PARSERS[example.language](example.code)
        if example.mark == "file":
            Path(example.argument).write_text(example.code, encoding="utf-8")
        elif example.language == "python":
            self._patiently(example, lambda: exec(compile(example.code, example.place, "exec"), self.names))
        elif example.language in ("sh", "bash", "console"):
            for command, output in commands_of(example):
                self._patiently(example, lambda: self._run(example, command, output))  # noqa: B023
        else:
            assert example.language in ("text", *PARSERS), f"{example.place}: name the language, or mark it not run"

    def _patiently(self, example, step):
        for self.seconds in [None] if example.mark == "checked" else SEARCH_SECONDS:
            try:
                return step()
            except survplan.NoPlanError:
                continue
        pytest.fail(f"{example.place}: no plan")

    def _run(self, example, command, output):
        program, *arguments = shlex.split(command, comments=True)
        if SET_UP.match(command):
            return
        if Path(program).name != "survplan":
            assert program in ("cat", "cp", "head", "ls", "mkdir"), f"{example.place}: mark `{command}` not run"
            printed = subprocess.run([program, *arguments], check=True, capture_output=True, encoding="utf-8").stdout
        else:
            if example.mark == "checked" and arguments[0] == "plan":
                arguments += ["--time-limit", str(CHECKED_SECONDS)]
            done = run(self.capsys, *arguments)
            if done.code == survplan.NoPlanError.exit_code:
                raise survplan.NoPlanError(done.err)
            expected = int(example.argument) if example.mark == "exit" else 0
            assert done.code == expected, f"{example.place}: {command}\n{done.err}"
            printed = done.out + done.err
        spaced = re.sub(r"[^\S\n]+", " ", printed)
        for line in output if example.mark == "checked" else ():
            pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
            assert re.search(pattern, spaced), f"{example.place}: no `{line}` in\n{printed}"


@pytest.fixture(scope="module")
def example_plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "example-plan"
    survplan.plan("example", work_limit=5, eval_time=EVALUATION_SECONDS, output=folder)
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples_of(page))], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, example_plan, tmp_path, capsys, monkeypatch):
    shutil.copytree(INSTANCES, tmp_path / "instances")
    shutil.copytree(example_plan, tmp_path / "example-plan")
    monkeypatch.chdir(tmp_path)
    if page.name != "reports.md":  # Drawing pages and PDFs for every plan of the manual would double the time.
        monkeypatch.setattr("survplan.reporting.html.html_page", lambda document: "")
        monkeypatch.setattr("survplan.api.reporting.case_pages", lambda folder, study: {})
        monkeypatch.setitem(reporting._FORMATS, "pdf", lambda document: ())
    if page.name != "igp.md":  # The ladder plans each network twice more.
        monkeypatch.setattr("survplan.api.planning.has_ladder", lambda request: False)
    reader = Reader(capsys, monkeypatch)
    for example in examples_of(page):
        reader.follow(example)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_fence_is_overlooked_and_no_link_is_dead(page):
    text = page.read_text(encoding="utf-8")
    assert len(re.findall("(?m)^ *```", text)) == 2 * len(list(examples_of(page)))
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", FENCE.sub("", text)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"


def anchors_of(page):
    headings = re.findall("(?m)^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme, *pages = PAGES
    assert [page.name for page in pages if f"(docs/{page.name})" not in readme.read_text(encoding="utf-8")] == []


@pytest.mark.parametrize(
    "fence",
    [
        "```sh\nsurvplan info example --no-such-flag\n```",
        "```python\nsurvplan.read('example').no_such_field\n```",
        "```toml\nnetwork = example\n```",
        "<!-- checked -->\n```console\n$ survplan info example\nNodes 999\n```",
    ],
)
def test_a_wrong_example_is_caught(fence, tmp_path, capsys, monkeypatch):
    (tmp_path / "page.md").write_text(fence)
    (example,) = examples_of(tmp_path / "page.md")
    with pytest.raises((AssertionError, AttributeError, tomllib.TOMLDecodeError)):
        Reader(capsys, monkeypatch).follow(example)
