"""Loads a TOML file into its schema, or says what is wrong with it, where, and how to cure it."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hilbench.config.locate import Shelf
from hilbench.config.model import Model, plain_key
from hilbench.config.syntax import parse_toml
from hilbench.config.text import read_text
from hilbench.core.errors import UsageError

FORMAT = 1
MOST_BYTES = 1_000_000
_MOST_PROBLEMS_SHOWN = 8

Schema = TypeVar("Schema", bound=Model)
Table = dict[str, Any]
Place = Sequence[str | int]


@dataclass(frozen=True)
class _Layer:
    path: Path
    text: str
    table: Table


def load_file(path: Path, schema: type[Schema], shelf: Shelf) -> Schema:
    """Read `path`, laid over the file that its `extends` names. The validation context is the list of files read."""
    layers = _read_layers(path, shelf)
    merged: Table = {}
    for layer in reversed(layers):
        merged = _overlay(merged, layer.table)
    try:
        return schema.model_validate(merged, context=[layer.path for layer in layers])
    except ValidationError as error:
        # A mistyped key also shows as a missing one; its own line is the more useful.
        details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
        problems = [_explain(detail, layers, schema) for detail in details[:_MOST_PROBLEMS_SHOWN]]
        raise UsageError("\n".join(problems)) from None


def _read_layers(path: Path, shelf: Shelf) -> list[_Layer]:
    layers: list[_Layer] = []
    while True:
        if any(path.samefile(layer.path) for layer in layers):
            raise UsageError(f"{layers[-1].path}: extends: the files extend each other in a circle; remove one link.")
        text = read_text(path, MOST_BYTES)
        table = parse_toml(path, text)
        _check_format(path, _take(table, "format"))
        base = _take(table, "extends")
        layers.append(_Layer(path, text, table))
        if base is None:
            return layers
        path = shelf.find(str(base), named_in=path)


def _take(table: Table, name: str) -> object:
    return table.pop(next((key for key in table if plain_key(key) == name), name), None)


def _check_format(path: Path, version: object) -> None:
    if version is None:
        raise UsageError(f"{path}: the format's version is missing. Make `format = {FORMAT}` the first line.")
    if str(version) != str(FORMAT):
        raise UsageError(
            f"{path}: format {version} is unknown to this hilbench, which reads format {FORMAT}. Upgrade hilbench."
        )


def _overlay(base: Table, top: Table) -> Table:
    """Tables merge key by key, and `false` takes a table away."""
    merged = dict(base)
    spellings = {plain_key(key): key for key in base if key not in top}
    for written_key, value in top.items():
        key = spellings.pop(plain_key(written_key), written_key)
        below = merged.get(key)
        if isinstance(below, dict) and value is False:
            del merged[key]
        else:
            merged[key] = _overlay(below, value) if isinstance(below, dict) and isinstance(value, dict) else value
    return merged


def _explain(detail: ErrorDetails, layers: list[_Layer], schema: type[Model]) -> str:
    place = detail["loc"]
    layer = max(layers, key=lambda layer: _depth_reached(layer.table, place))
    line = _line_of(layer.text, place)
    where = f"{layer.path}, line {line}" if line else str(layer.path)
    key = ".".join(str(part) for part in place if part != "[key]")
    if detail["type"] == "extra_forbidden":
        known = _keys_at(schema, place[:-1])
        close = difflib.get_close_matches(plain_key(str(place[-1])), known, n=1)
        cure = f'Did you mean "{close[0]}"?' if close else f"Remove it; the keys here are {', '.join(known)}."
        return f"{where}: {key} is not a known key. {cure}"
    if detail["type"] == "missing":
        return f"{where}: {key} is missing. Add it."
    message = detail["msg"].removeprefix("Value error, ").rstrip(".")
    if detail["type"] in ("model_type", "dict_type"):
        message = f"this must be a table, such as [{key}]"
    return f"{where}: {key}: {message}." if key else f"{where}: {message}."


def _depth_reached(table: object, place: Place) -> int:
    if not place or not isinstance(table, dict):
        return 0
    inner = [value for key, value in table.items() if plain_key(key) == plain_key(str(place[0]))]
    return 1 + _depth_reached(inner[0], place[1:]) if inner else 0


def _line_of(text: str, place: Place) -> int | None:
    """The line of the key, or else of the nearest table around it."""
    wanted = [plain_key(part) for part in place if isinstance(part, str)]
    best_line, best_depth = None, 0
    table: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*\[+([^\[\]]+)\]+\s*(#|$)", line):
            table = keys = _split_key(header[1])
        elif "=" in line:
            keys = table + _split_key(line.partition("=")[0])
        else:
            continue
        depth = min(len(keys), len(wanted))
        if depth > best_depth and keys[:depth] == wanted[:depth]:
            best_line, best_depth = number, depth
    return best_line


def _split_key(dotted: str) -> list[str]:
    return [plain_key(part.strip().strip("\"'")) for part in dotted.split(".")]


def _keys_at(schema: type[BaseModel], place: Place) -> list[str]:
    models = [schema]
    for part in place:
        # A part that is no field is a list index or a dictionary key, which leaves the models as they are.
        fields = [model.model_fields[str(part)] for model in models if part in model.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return list(dict.fromkeys(name for model in models for name in model.model_fields))


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
