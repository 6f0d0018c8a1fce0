"""Damaged files are read or refused, never crashed on. SURVPLAN_FUZZ sets the number of files per sample."""

import json
import logging
import os
import random
import re
import shutil
import zipfile

import pytest

from survplan.api.converting import convert
from survplan.api.inspecting import info
from survplan.model.errors import InputError
from survplan.runs.reading import load, read
from tests.formats.helpers import SAMPLES
from tests.formats.test_plan_json import by_hand
from tests.support import INSTANCES

ROUNDS = int(os.environ.get("SURVPLAN_FUZZ", "80"))
WORDS = [
    *b'nan -1 0 1e999 null true [] {} [[1]] {"id":[]} "" ( ) [ ] " , ; < > &a; *a # 1,234 5% \xff \0 \xc2\xb2'.split()
]
WORDS += [b"", b"\n", b"\t", b"9" * 400, b'"\\ud800"', b"a" * 600]
VALUES = [None, True, -1, 0, 1.5, 10**400, "", "x", [], [[]], [None], [{}], {}, {"id": []}, {"x": {"y": None}}]


def damaged(data, rng):
    """Swap, drop or repeat a few tokens or lines, or cut the file short."""
    pattern = rng.choice([rb'"[^"\n]*"|[\w.-]+|[\s\S]', rb"[\w.-]+|[\s\S]", rb"[^\n]*\n?"])
    parts = re.findall(pattern, data)
    for _ in range(rng.randint(1, 3)):
        at = rng.choice([i for i, part in enumerate(parts) if part.strip()] or [0])
        parts[at] = rng.choice([rng.choice(WORDS), rng.choice(WORDS), rng.choice(parts), b"", parts[at] * 2])
    return b"".join(parts[: rng.randrange(len(parts))] if rng.random() < 0.05 else parts)


def retyped(data, rng):
    """Valid JSON, with one value of the wrong kind."""
    top = parent = json.loads(data)
    while True:
        key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        if not isinstance(parent[key], dict | list) or not parent[key] or rng.random() < 0.2:
            parent[key] = rng.choice(VALUES)
            return json.dumps(top).encode()
        parent = parent[key]


def survive(path, attempt, rewrite=damaged):
    """Returns how many of the damaged files were refused."""
    original, refused = path.read_bytes(), 0
    for seed in range(ROUNDS):
        rng = random.Random(f"{path.name} {seed}")
        path.write_bytes((retyped if path.suffix == ".json" and seed % 2 else rewrite)(original, rng))
        try:
            attempt()
        except InputError:
            refused += 1
    return refused


@pytest.fixture(autouse=True)
def _quiet(caplog):
    caplog.set_level(logging.ERROR, "survplan")


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))
def test_samples(tmp_path, name):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    assert survive(tmp_path / name, lambda: info(tmp_path / name.replace("0000.demands", "graph")))


@pytest.mark.parametrize("name", ["links.csv", "demands.csv", "nodes.csv", "risk_groups.csv", "network.csv"])
def test_tables(tmp_path, name):
    convert(SAMPLES / "ring.n2p", tmp_path)
    assert survive(tmp_path / name, lambda: read(tmp_path))


@pytest.mark.parametrize("name", ["net.json", "net.graphml"])
def test_our_own_files(tmp_path, name):
    convert(SAMPLES / "ring.n2p", tmp_path / name, modules="10:1")
    assert survive(
        tmp_path / name, lambda: (read(tmp_path / name), read(SAMPLES / "ring.txt", demands=tmp_path / name))
    )


def test_plans(tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(by_hand(settings={"targets": {"s_min": 1}, "failures": ["links"]})))
    assert survive(tmp_path / "plan.json", lambda: load(tmp_path / "plan.json"))


def test_matrices(tmp_path):
    (tmp_path / "m.csv").write_text("Peak\nGb/s;A;B;C;Total\nA;;1,5;2;3,5\nB;1;;3;4\n")
    assert survive(tmp_path / "m.csv", lambda: read(INSTANCES / "tiny.json", demands=tmp_path / "m.csv"))


def test_workbooks(tmp_path):
    convert(SAMPLES / "ring.n2p", tmp_path / "clean.xlsx")

    def with_a_damaged_part(_, rng):
        with zipfile.ZipFile(tmp_path / "clean.xlsx") as clean, zipfile.ZipFile(tmp_path / "new.zip", "w") as new:
            victim = rng.choice([name for name in clean.namelist() if "sheet" in name or "shared" in name])
            for name in clean.namelist():
                new.writestr(name, damaged(clean.read(name), rng) if name == victim else clean.read(name))
        return (tmp_path / "new.zip").read_bytes()

    shutil.copy(tmp_path / "clean.xlsx", tmp_path / "net.xlsx")
    assert survive(tmp_path / "net.xlsx", lambda: read(tmp_path / "net.xlsx"), with_a_damaged_part)
