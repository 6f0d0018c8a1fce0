"""The package as a whole: its layers, its public names, and its runtime."""

import ast
import signal
import subprocess
import sys
from importlib.util import resolve_name

import networkx as nx
import numpy as np
import pytest

import survplan
from survplan.runtime.clock import PAUSES, Deadline, catching_interrupts, interrupted
from survplan.runtime.files import json_text, safe_name, write_atomic
from survplan.solver.highs import Solver
from tests.support import ROOT

LAYERS = ["cli", "api", "studies", "planning reporting", "evaluation formats", "markov routing", "model runtime"]
ENGINE_LAYERS = ["*", "capacity", "flow", "statement"]  # "*" is the modules beside the three folders.
VERIFIER = "survplan.evaluation.verifier"
BACK_REFERENCES = {
    ("survplan.model.network", "survplan.model.what_if"),  # A Network's methods make its changed copies.
    ("survplan.planning.pyomo_method", "survplan.planning.engine.method"),  # Each method borrows from the other.
    ("survplan.planning.stored_stage", "survplan.planning.pyomo_second_stage"),
}
"""The only imports that may close a cycle. Each must stand inside a function."""


def import_graph(sources):
    """The package's imports, from the text of each file by its path. A ``late`` one is only ever inside functions."""
    modules = {path: path.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for path in sources}
    graph = nx.DiGraph()
    graph.add_nodes_from(modules.values())
    for path, module in modules.items():
        tree, package = ast.parse(sources[path]), path.rpartition("/")[0].replace("/", ".")
        late = {inner for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) for inner in ast.walk(node)}
        for node in sorted(ast.walk(tree), key=lambda node: node not in late):
            for name in imported_names(node, package):
                other = name if name in graph else name.rpartition(".")[0]
                if other in graph and name != "survplan.__version__":
                    graph.add_edge(module, other, late=node in late)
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
    rows = {folder: row for row, folders in enumerate(layers) for folder in folders.split()}

    def folder(module):
        name = module.removeprefix(package).lstrip(".").partition(".")[0]
        return name if name in rows else "*"

    inside = graph.subgraph(module for module in graph if f"{module}.".startswith(f"{package}."))
    return [(a, b) for a, b in inside.edges if folder(a) != folder(b) and rows[folder(b)] <= rows[folder(a)]]


def against_the_layers(graph):
    """The public names of ``survplan`` itself lie above every folder. ``runtime`` also raises the model's errors."""
    return [edge for edge in upward(graph, "survplan", ["*", *LAYERS]) if edge[1] != "survplan.model.errors"]


def against_the_engines_layers(graph):
    return upward(graph, "survplan.planning.engine", ENGINE_LAYERS)


def borrowed_by_the_verifier(graph):
    """At any depth it uses only ``evaluation`` and plain data: not even the paths and flows of ``routing``."""
    own = ("survplan.evaluation.", "survplan.model.", "survplan.runtime.")
    return [module for module in nx.descendants(graph, VERIFIER) if not module.startswith(own)]


def cycles(graph):
    excused = [(a, b) for a, b, late in graph.edges(data="late") if late and (a, b) in BACK_REFERENCES]
    parts = nx.strongly_connected_components(nx.restricted_view(graph, [], excused))
    return [sorted(part) for part in parts if len(part) > 1]


@pytest.fixture(scope="module")
def imports():
    files = (ROOT / "survplan").rglob("*.py")
    return import_graph({path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in files})


@pytest.mark.parametrize("rule", [against_the_layers, against_the_engines_layers, borrowed_by_the_verifier, cycles])
def test_imports_run_one_way(imports, rule):
    assert rule(imports) == []


def test_every_folder_has_a_layer():
    folders = {path.relative_to(ROOT).parts[1] for path in (ROOT / "survplan").glob("*/**/*.py")}
    assert folders == set(" ".join(LAYERS).split())


SOUND = {
    "__init__": "",
    "api/__init__": "",
    "api/reading": "from survplan.model import network",
    "evaluation/verifier": "from . import ledger",
    "evaluation/ledger": "from survplan import __version__",
    "formats/source": "",
    "routing/graph": "",
    "model/network": "def change():\n    from survplan.model import what_if",
    "model/what_if": "import survplan.model.network",
    "planning/engine/search": "from .capacity import space",
    "planning/engine/capacity/space": "from ..flow import arcs",
    "planning/engine/flow/arcs": "from ..statement import problem",
    "planning/engine/statement/problem": "",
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
        (against_the_layers, "formats/source", "def late():\n    from survplan.evaluation import ledger"),
        (against_the_engines_layers, "planning/engine/statement/problem", "from ..flow.arcs import Arcs"),
        (against_the_engines_layers, "planning/engine/flow/arcs", "from ..capacity import space"),
        (against_the_engines_layers, "planning/engine/capacity/space", "from .. import search"),
        (borrowed_by_the_verifier, "evaluation/verifier", "from survplan.planning.engine import search"),
        (borrowed_by_the_verifier, "evaluation/ledger", "from survplan.routing.graph import Graph"),
        (cycles, "evaluation/ledger", "def late():\n    from .verifier import verify_plan"),
        (cycles, "model/network", "from . import what_if"),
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
