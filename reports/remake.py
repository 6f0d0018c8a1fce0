"""Remake the example reports and the README's picture: ``python reports/remake.py``."""

import argparse
import io
import os
import shutil
import tempfile
from pathlib import Path

from PIL import Image

import survplan

HERE = Path(__file__).resolve().parent
BACKBONE, REGIONAL = "instances/backbone.json", "instances/regional"
IP_CORE, FIBRE_MAP = "instances/ip-core", "instances/fibre-map"
REPORTS = "ip-core.html ip-core.pdf ip-core.xlsx fibre-map.html backbone.html frontier.html schemes.html what-if.html"
PICTURE_WIDTH = 1800


def remake(work: Path, seconds: float) -> None:
    limits = {"time_limit": seconds, "eval_time": seconds / 4}
    survplan.plan(BACKBONE, s_min=1, output=work / "backbone", **limits)
    survplan.plan(IP_CORE, output=work / "ip-core", **limits)
    survplan.plan(FIBRE_MAP, output=work / "fibre-map", **limits)
    limits["time_limit"] /= 3
    survplan.sweep(BACKBONE, "d-min=0.8:1:0.025", output=work / "frontier", **limits)
    survplan.compare(REGIONAL, schemes="none,path,shared-path,1+1", output=work / "schemes", **limits)
    survplan.run(f"{REGIONAL}/what-if.toml", output=work / "what-if")
    for name in REPORTS.split():
        folder, ending = name.split(".")
        alone = work / "alone" / name  # Outside its folder, a study's page has no links to its cases' pages.
        survplan.report(work / folder, format=ending, output=alone)
        shutil.copy(alone / f"report.{ending}", HERE / name)
    picture(work).save(HERE / "overview.png", optimize=True)


def picture(work: Path) -> Image.Image:
    """The backbone's map, beside its frontier and what the money buys."""
    left, *right = (
        drawn(work / folder, name)
        for folder, name in (("backbone", "map"), ("frontier", "frontier"), ("frontier", "benefits"))
    )
    height = max(left.height, sum(part.height for part in right))
    sheet = Image.new("RGB", (PICTURE_WIDTH, height), "white")
    sheet.paste(left, (0, (height - left.height) // 2))
    sheet.paste(right[0], (left.width, 0))
    sheet.paste(right[1], (left.width, height - right[1].height))
    return sheet.quantize(128, dither=Image.Dither.NONE)


def drawn(folder: Path, name: str) -> Image.Image:
    figure, png = survplan.figure(folder, name), io.BytesIO()
    figure.savefig(png, format="png", dpi=PICTURE_WIDTH / 2 / figure.get_figwidth())
    return Image.open(png)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="the time limit of a single plan")
    os.chdir(HERE.parent)  # The reports quote their commands, which should hold no path of this machine.
    with tempfile.TemporaryDirectory() as scratch:
        remake(Path(scratch), parser.parse_args().seconds)
