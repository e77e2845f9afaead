"""The text of a served bench's file."""

import re
from collections.abc import Iterator, Mapping

from hilbench.config.bench import BenchSpec
from hilbench.config.load import FORMAT

FIRST_LINE = "# Written by `hilbench serve`, and good for as long as that runs. Numbers are in SI units."


def bench_text(bench: BenchSpec) -> str:
    table = {"format": FORMAT} | bench.model_dump(exclude_defaults=True)
    return "\n".join([FIRST_LINE, *_lines(table)]) + "\n"


def _lines(table: Mapping[str, object]) -> Iterator[str]:
    yield from (_entry(key, value) for key, value in table.items() if not isinstance(value, dict))
    for name, inner in table.items():
        if isinstance(inner, dict):
            yield f"\n[{name}]"
            yield from (_entry(key, value) for key, value in inner.items())


def _entry(key: object, value: object) -> str:
    name = str(key)
    return f"{name if re.fullmatch('[A-Za-z0-9_-]+', name) else _value(name)} = {_value(value)}"


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_entry(key, inner) for key, inner in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, str):
        return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda match: f"\\u{ord(match[0]):04x}", value) + '"'
    return str(value).lower()
