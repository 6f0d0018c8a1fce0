"""A draft for another tool's file, where NaN, infinity and disabled items have a meaning."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from survplan.formats.draft import Draft, Place, boolean
from survplan.model.errors import some_of
from survplan.model.network import LARGEST_NUMBER, RULES, Fallible, Field, fields_of, is_name

LEAST_METRIC = 1e-6
_ENDLESS = 1e300
"""Java's tools write their largest float, 1.8e308, for infinity."""
_LIMITS = ("max_capacity", "max_modules", "switching_capacity")
_WHY_GONE = {"nodes": "are disabled", "links": "are disabled or end at a disabled node"}
_WHY_GONE["demands"] = "end at a disabled node"


def is_disabled(attributes: Mapping[Any, Any]) -> bool:
    """Whether a node, link or group has "disabled" set. YAML also says "on"."""
    return boolean(attributes.get("disabled")) is True or str(attributes.get("disabled")).lower() == "on"


def is_nan(value: Any) -> bool:
    """Whether a value of any type is the float that tools write for a blank."""
    return isinstance(value, float) and math.isnan(value)


class ToolDraft(Draft):
    """Values of nodes, links and risk groups are put into survplan's terms as the items are added."""

    def add(self, item: Any, place: Place = "") -> None:
        if isinstance(item, Fallible):
            for field in fields_of(type(item)):  # type: ignore[arg-type]
                value = getattr(item, field.name)
                if isinstance(value, float) and (changes := self._meaning(field, value)):
                    item = replace(item, **changes)
        super().add(item, place)

    def _meaning(self, field: Field, value: float) -> dict[str, Any]:
        """The fields to set in place of an unusual value."""
        if math.isnan(value) and not field.required:
            self.assume("NaN is read as a blank.")
            return {field.name: field.default}
        if value == 0 and field.name in ("igp_metric", "igp_metric_reverse"):
            self.assume(f"A routing metric of 0 is read as {LEAST_METRIC:g}, as metrics must be above 0.")
            return {field.name: LEAST_METRIC}
        if value > _ENDLESS and field.name == "installed":
            self.assume(f"An infinite capacity is no limit, and is read as {LARGEST_NUMBER:g} installed.")
            return {field.name: LARGEST_NUMBER}
        if value > _ENDLESS and field.name in _LIMITS:
            self.assume(f"An infinite {field.key} is no limit.")
            return {field.name: None}
        if value > _ENDLESS and field.name == "mtbf_hours":
            self.assume("What has an infinite time between failures never fails.")
            return {field.name: None, "failure_probability": 0.0}
        return {}

    def leave_out(self, nodes: Collection[str], links: Collection[str]) -> None:
        """Remove disabled nodes and links, and the links and demands that end at those nodes."""
        if not nodes and not links:
            return

        def at_a_node(item: Any) -> bool:
            return any(is_name(end) and end in nodes for end in (item.source, item.target))

        removed = {
            "nodes": self.remove("nodes", lambda node: is_name(node.id) and node.id in nodes),
            "links": self.remove("links", lambda link: (is_name(link.id) and link.id in links) or at_a_node(link)),
            "demands": self.remove("demands", at_a_node),
        }
        gone = {key: {str(item.id) for item in removed[key]} for key in ("links", "nodes")}
        for group, place in self.take("risk_groups"):
            members = {key: getattr(group, key) for key in gone if RULES[key].allows(getattr(group, key))}
            left: dict[str, Any] = {key: tuple(v for v in own if v not in gone[key]) for key, own in members.items()}
            if (group := replace(group, **left)).links or group.nodes or group.fibres:
                self.add(group, place)
        for section, items in removed.items():
            if names := some_of([str(item.id) for item in items]):
                self.assume(f"These {section} {_WHY_GONE[section]}, and are left out: {names}.")
