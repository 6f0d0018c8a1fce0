"""``survplan info``."""

from typing import Any

from survplan.cli.console import JsonFlag, show, show_json
from survplan.cli.flags import NetworkArgument, with_flags
from survplan.formats.options import READ_OPTIONS


@with_flags(*READ_OPTIONS.values())
def command(network: NetworkArgument, options: dict[str, Any], as_json: JsonFlag = False) -> None:
    """Check a network, count its parts, and warn of what will hurt a plan."""
    from survplan.api.inspecting import info

    summary = info(network, **options)
    if as_json:
        show_json(summary.to_dict())
        return
    unit = f" {summary.unit}" if summary.unit else ""
    rows = {
        "Nodes": f"{summary.nodes:,}",
        "Links": f"{summary.links:,} ({summary.link_model})",
        "Demands": f"{summary.demands:,}",
        "Total demand": f"{summary.total_demand:,.12g}{unit}",
        "Installed": f"{summary.installed:,.12g}{unit}",
        "Risk groups": f"{summary.risk_groups:,}",
        "Components": f"{summary.components:,}",
        "Bridges": f"{len(summary.bridges):,}",
    }
    rare = {"Candidates": summary.candidates, "Rings and APS": summary.standby, "More matrices": len(summary.matrices)}
    rare |= {"With a metric": summary.metrics, "Fibres": summary.fibres, "Modes": summary.modes}
    rare |= {"Lightpaths": summary.lightpaths}
    rows |= {name: f"{count:,}" for name, count in rare.items() if count}
    if summary.first_period:
        rows["First period"] = summary.first_period
    if summary.periods:
        rows["Later periods"] = "; ".join(f"{name}: {total:,.12g}{unit}" for name, total in summary.periods.items())
    lines = [summary.name, *(f"  {name:<14}{value}" for name, value in rows.items())]
    show("\n".join([*lines, *(f"Warning: {warning}" for warning in summary.warnings)]))
