"""What the page's map is drawn from, and what its script reads. Things refer to each other by position."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survplan.model.design import TOLERANCE, Plan
from survplan.model.network import Demand, link_lengths
from survplan.model.network.path_limits import link_delays
from survplan.reporting import numbers
from survplan.reporting.figures.layout import Points, stretch
from survplan.reporting.figures.sheet import Sheet
from survplan.reporting.scenes import rounded, scene_of, selection_of
from survplan.reporting.subject import Subject

WIDTH, TALLEST = 570.0, 600.0


def explorer_content(subject: Subject, sheet: Sheet) -> dict[str, Any]:
    """``drawing`` is the map with no failure, which needs no script. ``data`` is for the script."""
    network, plan = subject.network, subject.plan
    node = network.node_index
    ledgers = [(None, subject.ledger), *subject.ledger.others.items()]
    choice = selection_of([ledger for _, ledger in ledgers])
    demands = [network.demands[k] for k in choice.demands.tolist()]
    outages = markov.demands if (markov := subject.result.markov) else {}
    downtimes = {name: minutes.shown(numbers.rough) for name, row in outages.items() if (minutes := row.minutes)}
    data = {
        "unit": network.unit or "units",
        "nodes": [v.id for v in network.nodes],
        "links": _links(subject, sheet),
        "fibres": _fibres(subject, sheet),
        "routers": _routers(plan, demands),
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


def _links(subject: Subject, sheet: Sheet) -> list[dict[str, Any]]:
    network, lengths = subject.network, link_lengths(subject.network)[0]
    return [
        {"id": link.id, "ends": ends, "capacity": rounded(size), "km": rounded(km), "ms": rounded(ms)}
        for link, ends, size, km, ms in zip(
            network.links, sheet.ends.tolist(), subject.ledger.capacity, lengths, link_delays(network), strict=True
        )
    ]


def _fibres(subject: Subject, sheet: Sheet) -> list[dict[str, Any]]:
    """``spectrum`` is the GHz in use and in all, where the plan lights wavelengths."""
    network, uses = subject.network, subject.optical.fibres if subject.optical else {}
    return [
        {
            "id": fibre.id,
            "ends": ends,
            "km": fibre.length_km,
            "links": riders,
            "pairs": fibre.pairs + subject.plan.fibre_pairs.get(fibre.id, 0),
            "spectrum": (use.used_ghz, use.spectrum_ghz) if (use := uses.get(fibre.id)) else None,
        }
        for fibre, ends, riders in zip(network.fibres, sheet.fibre_ends.tolist(), subject.riders, strict=True)
    ]


def _routers(plan: Plan, demands: Sequence[Demand]) -> dict[str, Any] | None:
    """All that the script needs to follow the metrics itself. The routes of every failure would not fit a page."""
    if not plan.problem.follows_metrics:
        return None
    network, dropped = plan.network, set(plan.dropped)
    return {
        "metrics": [plan.metrics.get(link.id) for link in network.links],
        "oneWay": network.link_model == "directed",
        "noTransit": [v for v, node in enumerate(network.nodes) if node.igp_overload],
        "silent": [k for k, demand in enumerate(demands) if demand.id in dropped],
    }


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

    def span(curve: Points) -> dict[str, Any]:
        bends = curve[[0, -1]] if np.allclose(curve[8], (curve[0] + curve[-1]) / 2) else curve
        seen = stretch(bends, 0, 1, sheet.diameter / 2)
        return {"line": line(bends), "gauge": line(seen), "middle": on_screen(curve[9])}

    def link(e: int, thickness: float) -> dict[str, Any]:
        curve, heading = sheet.curves[e], sheet.curves[e, 12] - sheet.curves[e, 11]
        shares = np.clip(np.array([load[0, e], load[:, e].max()]) / (capacity[e] or 1.0), 0, 1).round(3)
        return {
            **span(curve),
            "width": round(thickness, 2) if capacity[e] else 0,
            "shares": shares.tolist(),
            "over": load[:, e].max() > capacity[e] * (1 + TOLERANCE),
            "arrow": [*on_screen(curve[11]), round(-float(np.degrees(np.arctan2(heading[1], heading[0]))))],
        }

    riding, spectrum = subject.fibre_loads
    fibres = zip(
        sheet.fibre_curves, sheet.widths(riding), 0 * riding + 1 if spectrum is None else spectrum, strict=True
    )
    beside = np.array([0, sheet.diameter / 2 + sheet.font_size * 0.8])
    return {
        "size": [width, round(height, 1)],
        "directed": subject.network.link_model == "directed",
        "radius": round(sheet.diameter / 2, 2),
        "font_size": round(sheet.font_size, 2),
        "widest": [sheet.widest, subject.volume(capacity.max(initial=0.0))],
        "land": sheet.land and ["".join(map(line, lines)) for lines in sheet.land],
        "fibres": [{**span(curve), "width": round(wide, 2), "share": round(share, 3)} for curve, wide, share in fibres],
        "spectrum": spectrum is not None,
        "widest_fibre": subject.volume(riding.max(initial=0.0)),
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
