"""YAML as text with line numbers, and validation errors in a user's words."""

import re
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from ppfcore.errors import InputError, suggestion
from ppfcore.reading.text.lines import read_lines

MAX_VALUES = 500_000
MAX_BYTES = 20_000_000

Where = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)


class Document:
    """Every scalar stays text until its key says otherwise, so `007` is a name and `1e-6` a number."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Where, int] = {}
        self._values: dict[str, Where] = {}
        if path.is_file() and path.stat().st_size > MAX_BYTES:
            raise InputError("this is too large for a study file.", remedy="Give the study's YAML file.", path=path)
        try:
            text = "\n".join(line for _, line in read_lines(path))
            if "\ufffd" in re.sub("#.*", "", text):
                line = re.sub("#.*", "", text).partition("\ufffd")[0].count("\n") + 1
                raise InputError(
                    "this has a character that is not UTF-8.", remedy="Save it as UTF-8.", path=path, line=line
                )
            root = yaml.compose(text, yaml.BaseLoader)
            self.content: Any = None if root is None else self._convert(root, ())
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            raise InputError(
                f"this is not valid YAML ({getattr(error, 'problem', None) or error}).",
                remedy="Indent with spaces, and put quotes around a value that starts with * or holds ': '.",
                path=path,
                line=mark and mark.line + 1,
            ) from None
        except RecursionError:
            raise InputError("this nests too deeply, or in a loop.", remedy="Remove the alias.", path=path) from None
        if not isinstance(self.content, dict):
            raise InputError("this holds no keys.", remedy="`ppf init` writes a study to start from.", path=path)

    def _convert(self, node: yaml.Node, where: Where) -> Any:
        self._lines.setdefault(where, node.start_mark.line + 1)
        if len(self._lines) > MAX_VALUES:
            raise InputError(f"this holds over {MAX_VALUES:,} values.", remedy="Use globs.", path=self.path)
        if isinstance(node, yaml.ScalarNode):
            self._values.setdefault(node.value.rpartition("/")[2], where)
            # A key with nothing under it asks for the defaults, and null for nothing at all.
            special: dict[str, Any] = {"": {}, "~": None, "null": None} if node.style is None else {}
            return special.get(node.value, node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*where, number)) for number, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            name = str(key.value).strip()
            self._lines[(*where, name)] = key.start_mark.line + 1
            if name in mapping:
                raise self.error((*where, name), "this key appears twice.", "Keep one.")
            mapping[name] = self._convert(value, (*where, name))
        return mapping.pop("<<") | mapping if isinstance(mapping.get("<<"), dict) else mapping

    def where_written(self, file_name: str) -> Where:
        return self._values.get(file_name, ())

    def error(self, where: Where, problem: str, remedy: str = "") -> InputError:
        known: Where = ()
        for part in where:
            known = (*known, part) if (*known, part) in self._lines else known
        place = ".".join(part for part in known if isinstance(part, str))
        return InputError(
            f"{place}: {problem}" if place else problem, remedy=remedy, path=self.path, line=self._lines[known]
        )

    def validate(self, model: type[Model], context: dict[str, Any], within: Where = ()) -> Model:
        content = self.content
        for key in within:
            content = content[key]
        try:
            return model.model_validate(content, context=context)
        except ValidationError as failure:
            messages = dict.fromkeys(
                str(self._explain(error, within, model.__pydantic_core_schema__)) for error in failure.errors()
            )
            raise InputError("\n".join(messages)) from None

    def _explain(self, error: Any, within: Where, schema: Any) -> InputError:
        where = (*within, *error["loc"])
        if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            key, known = str(where[-1]), _all_keys(schema)
            if key in known:
                return self.error(
                    where, "this key does not belong here.", "Check its indentation against docs/study.md."
                )
            return self.error(where, "unknown key.", suggestion(key, known) or "docs/study.md lists the keys.")
        if error["type"] == "missing":
            return self.error(where, f"`{where[-1]}` is missing.", "Add it.")
        if error["type"] == "value_error":
            return self.error(where, f"{error['ctx']['error']}.")
        if error["type"] in ("model_type", "dict_type", "dataclass_type"):
            return self.error(where, "expected indented `key: value` lines.", "See docs/study.md.")
        found = f", not {error['input']!r}" if isinstance(error["input"], str) else ""
        return self.error(where, f"{error['msg'].replace('Input should', 'this should')}{found}.")


def _all_keys(schema: Any) -> set[str]:
    """Every key at any depth of a pydantic core schema."""
    inner = schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ()
    fields = schema.get("fields", ()) if isinstance(schema, dict) else ()
    return {key if isinstance(key, str) else key["name"] for key in fields}.union(*map(_all_keys, inner))
