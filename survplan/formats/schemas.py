"""JSON Schemas for network and plan files, made from the tables that the readers use."""

import sys
from pathlib import Path
from typing import Any

from survplan.formats.network_json import FORMAT, REMARKS
from survplan.formats.plan_layout import PlanFile
from survplan.model.network import LINK_MODELS, LONGEST_NAME, RULES, SECTIONS, Network, Route, Rule, fields_of
from survplan.model.validation import json_schema
from survplan.runtime.files import json_text, write_atomic

Schema = dict[str, Any]
_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def network_schema() -> Schema:
    """It cannot say that ids are unique and known, or that routes are paths; ``survplan info`` checks those."""
    return _DIALECT | {"title": "survplan network"} | _network()


def plan_schema() -> Schema:
    """The shape of ``plan.json``; ``survplan verify`` checks the rest."""
    schema = json_schema(PlanFile)
    schema["properties"] |= {"network": _network(), **{key: {} for key in REMARKS}}
    return _DIALECT | schema | {"title": "survplan plan"}


def _network() -> Schema:
    schema = _object(Network)
    schema["properties"] |= {"format": {"const": FORMAT}}
    schema["properties"] |= {name: {"type": "array", "items": _object(kind)} for name, kind in SECTIONS.items()}
    return schema | {"required": ["links"]}


def _object(kind: type) -> Schema:
    fields = fields_of(kind)
    return {
        "type": "object",
        "properties": {field.key: _value(field.rule) for field in fields} | {key: {} for key in REMARKS},
        "required": [field.key for field in fields if field.required and (kind, field.key) != (Route, "flow")],
        "additionalProperties": False,
    }


def _value(rule: Rule) -> Schema:
    if rule.kind == "list":
        return {"type": "array", "items": {"type": ["string", "integer"]} if rule.item is str else _object(rule.item)}
    if rule.kind == "paths":
        return {"type": "array", "items": _value(RULES["links"])}
    if rule.kind == "volumes":
        return {"type": "object", "additionalProperties": _value(RULES["volume"])}
    if rule.kind in ("number", "whole"):
        return {"type": "number" if rule.kind == "number" else "integer", "minimum": rule.low, "maximum": rule.high}
    name = {"type": ["string", "integer"], "minLength": 1, "maxLength": LONGEST_NAME}
    schemas: dict[str, Schema] = {"name": name, "flag": {"type": "boolean"}, "choice": {"enum": list(LINK_MODELS)}}
    return schemas[rule.kind]


if __name__ == "__main__":
    for name, schema in (("network", network_schema()), ("plan", plan_schema())):
        write_atomic(Path(sys.argv[1], f"{name}.schema.json"), json_text(schema))
