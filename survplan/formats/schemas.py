"""JSON Schemas for network and plan files, made from the tables that the readers use."""

import sys
from pathlib import Path
from typing import Any

from survplan.formats.network_json import FORMAT, REMARKS
from survplan.formats.plan_layout import PlanFile
from survplan.model.network import RULES, SECTIONS, Field, Network, Route, fields_of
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
    return schema | {"anyOf": [{"required": ["links"]}, {"required": ["fibres"]}]}


def _object(kind: type) -> Schema:
    fields = fields_of(kind)
    return {
        "type": "object",
        "properties": {field.key: _value(field) for field in fields} | {key: {} for key in REMARKS},
        "required": [field.key for field in fields if field.required and (kind, field.key) != (Route, "flow")],
        "additionalProperties": False,
    }


def _value(field: Field) -> Schema:
    ids = {"type": "array", "items": {"type": ["string", "integer"]}}
    if field.key == "volumes":
        return {"type": "object", "additionalProperties": RULES["volume"].json_schema}
    if field.item not in (None, str):
        return {"type": "array", "items": ids if field.key == "admissible" else _object(field.item)}
    return ids if field.item else dict(field.rule.json_schema)


if __name__ == "__main__":
    for name, schema in (("network", network_schema()), ("plan", plan_schema())):
        write_atomic(Path(sys.argv[1], f"{name}.schema.json"), json_text(schema))
