"""pydantic describes a study's keys once their short forms are expanded. This adds the forms that people write."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from ppfcore.study.study import Study

PUBLISHED = Path(__file__).with_name("study.schema.json")
Schema = dict[str, Any]

_NOTHING = {"type": "null"}
# A study's scalars are read as text, where other YAML readers take `007` for a number, and some take `1e-6` for text.
_TEXT = {"type": ["string", "number", "boolean"]}
_NUMERAL = {"type": "string", "pattern": r"^[-+]?[0-9.]+[eE][-+]?[0-9]+$"}
# pydantic follows every `$ref` as it works, and knows only its own, so ours get that name at the end.
_FILE, _FILES = {"$later": "#/$defs/File"}, {"$later": "#/$defs/Files"}
_LIFTED = {
    "type": "object",
    "properties": {"files": _FILES, "liftover": _FILE},
    "required": ["files", "liftover"],
    "additionalProperties": False,
}
_OF_ONE_FILE = {"anyOf": [{"required": ["path"]}, {"required": ["url"]}]}


def _either(*forms: Schema) -> Schema:
    return {"anyOf": list(forms)}


def _one_or_many(long: Schema) -> Schema:
    return _either(long, *(form["items"] for form in long.get("anyOf", [long]) if "items" in form))


def _file(long: Schema) -> Schema:
    return _either(_TEXT, {key: long[key] for key in long if key != "required"} | _OF_ONE_FILE, _LIFTED)


def _analysis(long: Schema) -> Schema:
    for key in ("mcmc", "clusters"):
        long["properties"][key]["anyOf"].append({"type": "boolean"})
    return long


# By the name of the validator that expands them. The schema accepts anything where a validator is not listed here.
_SHORT_FORMS: dict[str, Callable[[Schema], Schema]] = {
    "_as_list": _one_or_many,
    "_listed": _one_or_many,
    "_listed_groups": _one_or_many,
    "<lambda>": _one_or_many,
    "_expand": lambda long: _FILES,
    "_locate": _file,
    "_short_form": lambda long: _either(long, _TEXT, {"type": "array", "items": _FILE}, _FILE),
    "_defaults": _analysis,
    "_blank_is_none": lambda long: long,
    "_cache": lambda long: long,
    "_power": lambda long: long,
    "_none_is_the_default": lambda long: long,
}


class _AsWritten(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> Schema:
        long = super().function_before_schema(schema)
        return _SHORT_FORMS.get(schema["function"]["function"].__name__, lambda long: _either(long, {}))(long)

    def model_schema(self, schema: Any) -> Schema:
        model = super().model_schema(schema)
        if "anyOf" in model:  # each of the forms says for itself which keys it has
            model.pop("additionalProperties", None)
        return model

    def model_fields_schema(self, schema: Any) -> Schema:
        return super().model_fields_schema(schema) | {"additionalProperties": False}

    def str_schema(self, schema: Any) -> Schema:
        return _TEXT.copy()

    def float_schema(self, schema: Any) -> Schema:
        return _either(super().float_schema(schema), _NUMERAL)

    def literal_schema(self, schema: Any) -> Schema:
        numbers = [
            int(text) if text.isdigit() else float(text)
            for text in map(str, schema["expected"])
            if text.replace(".", "", 1).isdigit()
        ]
        return {"enum": [*schema["expected"], *numbers]}

    def tagged_union_schema(self, schema: Any) -> Schema:
        return _either(*map(self.generate_inner, schema["choices"].values()))

    def default_schema(self, schema: Any) -> Schema:
        """A key with nothing under it is allowed wherever it has a default."""
        given = self.generate_inner(schema["schema"])
        forms = given["anyOf"] if given.keys() == {"anyOf"} else [given]
        default = schema.get("default")
        shown = {"default": default} if isinstance(default, str | int | float) else {}
        return (_either(*forms) if _NOTHING in forms else _either(*forms, _NOTHING)) | shown

    def dict_schema(self, schema: Any) -> Schema:
        values = _either(self.generate_inner(schema["values_schema"]), _NOTHING)
        return {"type": "object", "additionalProperties": values}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def study_schema() -> Schema:
    schema = Study.model_json_schema(schema_generator=_AsWritten)
    listed = _either(_FILE, _LIFTED, {"type": "array", "items": _FILES})
    by_sample = {"type": "object", "additionalProperties": listed, "not": _OF_ONE_FILE}
    schema["$defs"]["Files"] = _either(listed, by_sample)
    schema["$defs"]["CohortKeys"]["oneOf"] = [{"required": ["mutations"]}, {"required": ["counts"]}]
    schema = {"$schema": _AsWritten.schema_dialect, **schema, "title": "A PPF study"}
    return json.loads(json.dumps(schema).replace('"$later"', '"$ref"'))
