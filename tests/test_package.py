"""The package as a whole: its layers, its public names, and its runtime."""

import ast
import re
import signal
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name

import networkx as nx
import numpy as np
import pytest

import survplan
from survplan.runtime.clock import PAUSES, Deadline, catching_interrupts, interrupted
from survplan.runtime.files import json_text, safe_name, write_atomic
from survplan.solver.highs import Solver
from tests.support import ROOT

LAYERS = {
    "survplan": "* | cli | api | studies | runs | planning reporting | evaluation formats | verifier markov graph "
    "| solver | runtime | model",
    "survplan.planning": "* | periods | questions | optical | refitting search | finish igp | capacity mip | routers "
    "| statement candidates | posing spectrum",
    "survplan.model": "results | design markov | evaluation | problem | network | *",
}
"""The folders of a package, from the top row down. "*" is the modules beside them."""


def import_graph(sources):
    """The package's imports, from the text of each file by its path. Those inside functions count too."""
    modules = {path: path.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for path in sources}
    graph = nx.DiGraph()
    graph.add_nodes_from(modules.values())
    for path, module in modules.items():
        tree, package = ast.parse(sources[path]), path.rpartition("/")[0].replace("/", ".")
        for node in ast.walk(tree):
            for name in imported_names(node, package):
                other = name if name in graph else name.rpartition(".")[0]
                if other in graph and name != "survplan.__version__":
                    graph.add_edge(module, other)
    return graph


def imported_names(node, package):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        base = resolve_name("." * node.level + (node.module or ""), package)
        return [f"{base}.{alias.name}" for alias in node.names]
    return []


def upward(graph, package, layers):
    """The imports within a package that go to another of its folders, and not to a lower row."""
    rows = {folder: row for row, folders in enumerate(layers.split("|")) for folder in folders.split()}

    def folder(module):
        name = module.removeprefix(package).lstrip(".").partition(".")[0]
        return name if name in rows else "*"

    inside = graph.subgraph(module for module in graph if f"{module}.".startswith(f"{package}."))
    return [(a, b) for a, b in inside.edges if folder(a) != folder(b) and rows[folder(b)] <= rows[folder(a)]]


def against_the_layers(graph):
    return [edge for package, layers in LAYERS.items() for edge in upward(graph, package, layers)]


def borrowed_by_the_verifier(graph):
    """At any depth it uses only plain data: not even the paths and flows of ``graph``."""
    own = ("survplan.verifier.", "survplan.model.", "survplan.runtime.")
    return [module for module in nx.descendants(graph, "survplan.verifier.verdict") if not module.startswith(own)]


def cycles(graph):
    return [sorted(part) for part in nx.strongly_connected_components(graph) if len(part) > 1]


@pytest.fixture(scope="module")
def imports():
    files = (ROOT / "survplan").rglob("*.py")
    return import_graph({path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in files})


@pytest.mark.parametrize("rule", [against_the_layers, borrowed_by_the_verifier, cycles])
def test_imports_run_one_way(imports, rule):
    assert rule(imports) == []


@pytest.mark.parametrize("package", LAYERS)
def test_every_folder_has_a_layer(package):
    top = ROOT / package.replace(".", "/")
    folders = {path.relative_to(top).parts[0] for path in top.glob("*/**/*.py")}
    assert folders == set(LAYERS[package].split()) - {"|", "*"}


def test_nothing_outside_the_routers_imports_one():
    files = [path for path in (ROOT / "survplan").rglob("*.py") if "routers" not in path.parts]
    assert [path.name for path in files if "routers.pinned" in path.read_text(encoding="utf-8")] == []


def test_no_two_classes_share_a_name():
    texts = (path.read_text(encoding="utf-8") for path in (ROOT / "survplan").rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"(?m)^class ([A-Z]\w*)", text))
    assert [name for name, count in names.items() if count > 1] == []


SOUND = {
    "__init__": "",
    "api/__init__": "",
    "api/reading": "from survplan.model import errors",
    "verifier/verdict": "from . import ledger",
    "verifier/ledger": "from survplan import __version__",
    "evaluation/explanation": "",
    "formats/source": "",
    "graph/arcs": "",
    "runtime/files": "",
    "model/errors": "",
    "model/network/network": "",
    "model/problem/problem": "import survplan.model.network.network",
    "planning/search/engine": "from ..capacity import space",
    "planning/capacity/space": "from ..routers import router",
    "planning/routers/router": "",
}


@pytest.mark.parametrize(
    ("rule", "file", "line"),
    [
        (against_the_layers, "formats/source", "from survplan.api.reading import read"),
        (against_the_layers, "formats/source", "import survplan.api.reading as reading"),
        (against_the_layers, "formats/source", "from survplan import api"),
        (against_the_layers, "formats/source", "from survplan import read"),
        (against_the_layers, "formats/source", "import survplan"),
        (against_the_layers, "formats/source", "from ..api import reading"),
        (against_the_layers, "formats/source", "def late():\n    from survplan.evaluation import explanation"),
        (against_the_layers, "model/errors", "from survplan.runtime.files import write_atomic"),
        (against_the_layers, "model/network/network", "from ..problem import problem"),
        (against_the_layers, "planning/routers/router", "from ..capacity import space"),
        (borrowed_by_the_verifier, "verifier/verdict", "from survplan.planning.search import engine"),
        (borrowed_by_the_verifier, "verifier/ledger", "from survplan.graph.arcs import Graph"),
        (cycles, "verifier/ledger", "def late():\n    from .verdict import verify_plan"),
    ],
)
def test_each_rule_on_imports_can_fail(rule, file, line):
    def graph(files):
        return import_graph({f"survplan/{name}.py": text for name, text in files.items()})

    assert rule(graph(SOUND)) == []
    assert rule(graph(SOUND | {file: f"{SOUND[file]}\n{line}"})) != []


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert [name for name in survplan.__all__ if not getattr(survplan, name).__doc__ or f"`{name}" not in manual] == []


def test_importing_the_package_loads_no_solver():
    code = "import sys, survplan; print(sorted({'numba', 'pyomo', 'highspy', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT).stdout == "[]\n"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Łódź", "Łódź"),
        ('a:b*c?"', "a_b_c_"),
        ("../x", "_x"),
        ("CON", "_CON"),
        ("nul.txt", "_nul.txt"),
        (". ", "network"),
    ],
)
def test_file_names_that_windows_accepts(text, name):
    assert safe_name(text) == name


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(survplan.InputError, match="taken"):
        write_atomic(tmp_path / "taken", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_json_has_no_nan():
    assert json_text({"a": (np.nan, np.inf, np.int64(2))}).split() == [
        "{",
        '"a":',
        "[",
        "null,",
        "null,",
        "2",
        "]",
        "}",
    ]


def test_the_first_ctrl_c_ends_deadlines_and_the_second_raises():
    with catching_interrupts():
        step, steadfast = Deadline().within(1e6), Deadline(interruptible=False)
        signal.raise_signal(signal.SIGINT)
        assert (interrupted(), step.expired, steadfast.expired) == (True, True, False)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert not interrupted()


def test_the_clock_stands_still_while_compiling():
    deadline = Deadline()
    PAUSES.begin()
    try:
        assert deadline.elapsed == deadline.elapsed
    finally:
        PAUSES.end()


def test_highs_errors_are_raised_not_returned():
    with pytest.raises(RuntimeError):
        Solver(no_such_option=1)
    with pytest.raises(RuntimeError, match="NaN"):
        Solver().add_columns([np.nan])


def test_highs_still_solves_after_the_caller_used_other_threads():
    solvers = [Solver(threads=threads) for threads in (2, 1)]
    for solver in solvers:
        solver.add_columns([1.0, 1.0])
        solver.add_rows([[2.0, 3.0]], lower=7)
        solver.set_integer([0, 1])
    assert [solver.solve().objective for solver in solvers] == pytest.approx([3, 3])


def test_a_kernel_may_allocate_though_a_hot_one_is_its_first_caller():
    from survplan.solver.kernels import hot_kernel, kernel

    @kernel
    def allocating(n):
        return np.ones(n).sum()

    @hot_kernel
    def hot(n):
        return allocating(n)

    assert hot(3) == 3
