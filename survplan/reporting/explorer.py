"""What the page's map is drawn from, and what its script reads. Things refer to each other by position."""

from typing import Any

import numpy as np

from survplan.reporting import numbers
from survplan.reporting.figures.layout import Placement, Points, stretch
from survplan.reporting.figures.sheet import Sheet
from survplan.reporting.scenes import rounded, scene_of, selection_of
from survplan.reporting.subject import Subject

WIDTH, TALLEST = 570.0, 600.0


def explorer_content(subject: Subject, placement: Placement) -> dict[str, Any]:
    """``drawing`` is the map with no failure, which needs no script. ``data`` is for the script."""
    network, plan, columns = subject.network, subject.plan, subject.verdict.link_table.columns
    sheet, node = Sheet(network, placement, WIDTH, TALLEST), network.node_index
    ledgers = [(None, subject.ledger), *subject.ledger.others.items()]
    choice = selection_of([ledger for _, ledger in ledgers])
    demands = [network.demands[k] for k in choice.demands.tolist()]
    outages = markov.demands if (markov := subject.result.markov) else {}
    downtimes = {name: minutes.shown(numbers.rough) for name, row in outages.items() if (minutes := row.minutes)}
    data = {
        "unit": network.unit or "units",
        "nodes": [v.id for v in network.nodes],
        "links": [
            {"id": link.id, "ends": ends, "capacity": rounded(size)}
            for link, ends, size in zip(network.links, sheet.ends.tolist(), columns["capacity"], strict=True)
        ],
        "demands": [[k.id, node[k.source], node[k.target], k.service_class] for k in demands],
        "downtimes": [downtimes.get(k.id) for k in demands],
        "unfinished": bool(subject.measures.at_least),
        "failures": [
            {
                "id": plan.failures[f].id,
                "name": subject.in_words(plan.failures[f].id),
                "links": np.flatnonzero(subject.ledger.dead_links[f]).tolist(),
                "nodes": [node[v] for v in plan.failures[f].nodes],
            }
            for f in choice.failures.tolist()
        ],
        "scenes": [{"matrix": name, **scene_of(ledger, choice, 1 / len(ledgers))} for name, ledger in ledgers],
    }
    return {"drawing": _drawing(subject, sheet), "data": data, "left_out": _left_out(subject, data)}


def _left_out(subject: Subject, data: dict[str, Any]) -> str:
    """What the page had no room for, and where it is."""
    plan, scenes = subject.plan, data["scenes"]
    detailed, drawn = (
        min(sum(key in state for state in scene["states"]) for scene in scenes) for key in ("detailed", "drawn")
    )
    parts = (
        ("the {} demands that lose most or are largest", len(data["demands"]), len(plan.network.demands)),
        ("the worst {} failures", len(data["failures"]), len(plan.failures)),
        ("loads and losses per demand for the worst {} failures", detailed, len(data["failures"])),
        ("routes for the worst {} failures", drawn, len(data["failures"])),
        ("{} reserves", len(scenes[0]["reserves"]), len(plan.records.reserves)),
    )
    kept = [words.format(f"{shown:,} of {total:,}") for words, shown, total in parts if shown < total]
    rest = "The CSV tables have every demand, failure and route: run survplan report with --format csv."
    return f"To keep the page small, the map has only {'; '.join(kept)}. {rest}" if kept else ""


def _drawing(subject: Subject, sheet: Sheet) -> dict[str, Any]:
    capacity, load = subject.ledger.capacity, subject.ledger.link_load
    width, height = sheet.page.tolist()

    def on_screen(points: Points) -> Any:
        return (points * (1, -1) + (0, height)).round(1).tolist()

    def line(curve: Points) -> str:
        return "M" + "L".join(f"{x},{y}" for x, y in on_screen(curve))

    def link(e: int, thickness: float) -> dict[str, Any]:
        curve, heading = sheet.curves[e], sheet.curves[e, 12] - sheet.curves[e, 11]
        straight = np.allclose(curve[8], (curve[0] + curve[-1]) / 2)
        seen = stretch(curve[[0, -1]] if straight else curve, 0, 1, sheet.diameter / 2)
        shares = np.clip(np.array([load[0, e], load[:, e].max()]) / (capacity[e] or 1.0), 0, 1).round(3)
        return {
            "line": line(curve[[0, -1]] if straight else curve),
            "gauge": line(seen),
            "width": round(thickness, 2) if capacity[e] else 0,
            "shares": shares.tolist(),
            "middle": on_screen(curve[9]),
            "arrow": [*on_screen(curve[11]), round(-float(np.degrees(np.arctan2(heading[1], heading[0]))))],
        }

    beside = np.array([0, sheet.diameter / 2 + sheet.font_size * 0.8])
    return {
        "size": [width, round(height, 1)],
        "directed": subject.network.link_model == "directed",
        "radius": round(sheet.diameter / 2, 2),
        "font_size": round(sheet.font_size, 2),
        "widest": [sheet.widest, subject.volume(capacity.max(initial=0.0))],
        "graticule": [(upright, round(at if upright else height - at, 1), t) for upright, at, t in sheet.graticule()],
        "scale_bar": (bar := sheet.scale_bar()) and (f"{numbers.amount(bar[0])} km", round(bar[1], 1)),
        "links": [link(e, thickness) for e, thickness in enumerate(sheet.widths(capacity).tolist())],
        "plates": [(on_screen(spot), numbers.amount(capacity[e])) for e, spot in sheet.plates(capacity).items()],
        "nodes": [
            {
                "at": on_screen(point),
                "text": text,
                "aside": ((beside if spot is None else spot - point) * (1, -1)).round(1).tolist(),
                "crowded": spot is None,
            }
            for point, (text, spot) in zip(sheet.points, sheet.labels, strict=True)
        ],
    }
