"""The cache of kernels, tried on a tiny package. Loading its modules afresh stands for a new process."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest

from survplan.runtime.clock import interrupted_when
from survplan.solver import claims, kernel_cache
from tests.support import ROOT

KERNEL = "from survplan.solver.kernels import kernel\n"
SOURCES = {
    "__init__": "",
    "sizes": "from collections import namedtuple\nSTEP = 10\nEXTRA = 0\nPair = namedtuple('Pair', 'left right')\n",
    "callee": f"{KERNEL}from tiny.sizes import STEP\n@kernel\ndef step(n):\n    return n * STEP\n",
    "caller": f"{KERNEL}from tiny import sizes\nfrom tiny.callee import step\n"
    "@kernel\ndef total(pair):\n    return step(pair.left) + sizes.EXTRA\n",
    "report": "TITLE = 'one'\n",
}


class Package:
    def __init__(self, folder):
        self.folder = folder

    def edit(self, module, old, new):
        """The file keeps its time, as it can in an installed wheel."""
        path = self.folder / "tiny" / f"{module}.py"
        before = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def run(self):
        """total(Pair(2, 3)), and whether it was compiled for that."""
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(self.folder)
            patch.setattr(sys, "dont_write_bytecode", True)
            try:
                caller = importlib.import_module("tiny.caller")
                return caller.total(caller.sizes.Pair(2, 3)), bool(caller.total.stats.cache_misses)
            finally:
                for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
                    del sys.modules[name]

    def entries(self):
        return list(self.folder.rglob("*.kernel"))


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(kernel_cache, "user_cache_dir", lambda *_: tmp_path / "one" / "user")
    (tmp_path / "one" / "tiny").mkdir(parents=True)
    for name, text in SOURCES.items():
        (tmp_path / "one" / "tiny" / f"{name}.py").write_text(text)
    return Package(tmp_path / "one")


@pytest.mark.parametrize(
    ("edit", "outcome"),
    [
        (("caller", "pair.left", "pair.right"), (30, True)),
        (("callee", "n * STEP", "n + STEP"), (12, True)),
        (("sizes", "STEP = 10", "STEP = 11"), (22, True)),
        (("sizes", "EXTRA = 0", "EXTRA = 1"), (21, True)),
        (("sizes", "left right", "right left"), (30, True)),
        (("sizes", "STEP = 10", "STEP = 10  # Only a comment."), (20, False)),
        (("report", "one", "two"), (20, False)),
    ],
)
def test_a_kernel_is_compiled_again_just_when_what_it_draws_on_changes(package, edit, outcome):
    assert package.run() == (20, True)
    package.edit(*edit)
    assert [package.run(), package.run()] == [outcome, (outcome[0], False)]


def test_checkouts_and_processes_share_a_cache(package, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "shared"))
    package.run()
    other = shutil.copytree(package.folder, tmp_path / "other", copy_function=shutil.copy)
    code = "from tiny.caller import *; print(total(sizes.Pair(2, 3)), len(total.stats.cache_misses))"
    around = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "shared"), "PYTHONPATH": str(ROOT)}
    assert subprocess.check_output([sys.executable, "-c", code], cwd=other, env=around).split() == [b"20", b"0"]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda whole: whole[:-50], lambda whole: whole.replace(b"a", b"b")])
def test_a_damaged_entry_is_made_anew(package, damage):
    package.run()
    for path in package.entries():
        path.write_bytes(damage(path.read_bytes()))
    assert [package.run(), package.run()] == [(20, True), (20, False)]


def test_an_install_that_cannot_be_written_uses_the_users_folder(package):
    (package.folder / "tiny" / "__pycache__").write_text("in the way")
    assert [package.run(), package.run()] == [(20, True), (20, False)]
    assert {path.parts[-3] for path in package.entries()} == {"user"}


def test_a_cache_with_no_room_costs_only_a_compile(package, monkeypatch, caplog):
    def no_room(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", no_room)
    assert [package.run(), package.run()] == [(20, True)] * 2
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


def test_old_entries_go(package, monkeypatch):
    package.run()
    for path in package.entries():
        os.utime(path, (0, 0))
    package.edit("caller", "pair.left", "pair.right")
    package.run()
    assert [path.name.partition("-")[0] for path in package.entries()] == ["total"]
    monkeypatch.setattr(kernel_cache, "MOST_FILES", 2)
    package.edit("sizes", "10", "11")
    assert [package.run(), package.run(), len(package.entries())] == [(33, True), (33, False), 2]


@pytest.mark.skipif(sys.platform == "win32", reason="Nobody waits there.")
@pytest.mark.parametrize("other_dies", [False, True])
def test_a_kernel_that_another_process_compiles_is_waited_for(package, monkeypatch, other_dies):
    """The other stops just after it claims the kernel, until this one has begun to wait."""
    code = """
from survplan.solver.kernel_cache import ON_COMPILING
from tiny.caller import *
ON_COMPILING.append(lambda _: input("claimed\\n"))
total(sizes.Pair(2, 3))
"""
    around = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONPATH": str(ROOT)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], cwd=package.folder, env=around, **pipes) as other:

        def waiting(_):
            if other_dies:
                other.kill()
            other.communicate(None if other_dies else "\n")

        assert other.stdout.readline() == "claimed\n"
        monkeypatch.setattr(claims, "time", SimpleNamespace(monotonic=lambda: 0.0, sleep=waiting))
        assert package.run() == (20, other_dies)
        assert other.returncode is not None


def test_ctrl_c_ends_the_wait_for_a_process_that_is_stuck(package, monkeypatch):
    slept = []
    monkeypatch.setattr(claims, "_is_taken", lambda *_: True)
    monkeypatch.setattr(claims, "time", SimpleNamespace(monotonic=lambda: len(slept), sleep=slept.append))
    with interrupted_when(lambda: len(slept) >= 3):
        assert package.run() == (20, True)
    assert len(slept) == 3
