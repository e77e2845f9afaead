"""`hilbench list`: what can be named on the command line and in plans."""

import argparse
import contextlib
import io
import json
import sys
from collections.abc import Callable
from typing import Any

from hilbench.config.locate import BENCHES, DEVICES, INSTRUMENTS, Shelf
from hilbench.core.errors import UsageError
from hilbench.plugin.status import ExitStatus

Row = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=_LISTS)
    parser.add_argument("--json", action="store_true", help="print a JSON list")


def execute(arguments: argparse.Namespace) -> int:
    rows = _LISTS[arguments.kind]()
    print(json.dumps(rows, indent=2) if arguments.json else _table(rows))
    problems = [row["error"] for row in rows if "error" in row]
    for problem in problems:
        print(f"hilbench: {problem}", file=sys.stderr)
    return ExitStatus.USAGE if problems else 0


def _benches() -> list[Row]:
    from hilbench.config.bench import load_bench

    return _shelved(BENCHES, load_bench, "description")


def _duts() -> list[Row]:
    from hilbench.config.device import load_device

    return _shelved(DEVICES, load_device, "description")


def _instruments() -> list[Row]:
    from hilbench.config.instrument import load_instrument

    return _shelved(INSTRUMENTS, load_instrument, "kind", "confirmed", "description")


def _defects() -> list[Row]:
    from hilbench.firmware.defects import DEFECTS

    return [
        {"name": name, "requirements": list(defect.requirements), "description": defect.description}
        for name, defect in DEFECTS.items()
    ]


def _requirements() -> list[Row]:
    from hilbench.config.requirements import load_requirements

    requirements = load_requirements().requirements
    tests = _tests_by_requirement()
    return [{"id": name, "tests": tests.get(name, []), "title": each.title} for name, each in requirements.items()]


def _shelved(shelf: Shelf, load: Callable[[str], object], *fields: str) -> list[Row]:
    """One bad file does not hide the others."""
    rows: list[Row] = []
    for name in shelf.names():
        try:
            loaded = load(name)
            rows.append({"name": name} | {field: getattr(loaded, field) for field in fields})
        except UsageError as error:
            rows.append({"name": name, "error": str(error)})
    return rows


def _tests_by_requirement() -> dict[str, list[str]]:
    import pytest

    from hilbench.cli.plans import pytest_arguments
    from hilbench.plugin.cases import stable_id

    tests: dict[str, list[str]] = {}

    class Collector:
        def pytest_itemcollected(self, item: pytest.Item) -> None:
            for name in {str(name) for marker in item.iter_markers("requirement") for name in marker.args}:
                tests.setdefault(name, []).append(stable_id(item))

    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.redirect_stderr(output):
        status = pytest.main([*pytest_arguments([]), "--collect-only", "-qq", "--tb=short"], plugins=[Collector()])
    if status not in (ExitStatus.PASSED, ExitStatus.UNDECIDED):
        raise UsageError(f"the plans cannot be collected.\n{output.getvalue().strip()}")
    return tests


def _table(rows: list[Row]) -> str:
    lines = [[_cell(name, value) for name, value in row.items()] for row in rows]
    widths: dict[int, int] = {}
    for line in lines:
        widths |= {column: max(len(text), widths.get(column, 0)) for column, text in enumerate(line[:-1])}
    return "\n".join(
        "  ".join([*(text.ljust(widths[column]) for column, text in enumerate(line[:-1])), line[-1]]) for line in lines
    )


def _cell(name: str, value: object) -> str:
    if name == "error":
        return "(cannot be loaded)"
    if isinstance(value, list):
        return (
            {0: "no test", 1: "1 test"}.get(len(value), f"{len(value)} tests") if name == "tests" else " ".join(value)
        )
    return " ".join(str(value).split())


_LISTS: dict[str, Callable[[], list[Row]]] = {
    "benches": _benches,
    "duts": _duts,
    "instruments": _instruments,
    "defects": _defects,
    "requirements": _requirements,
}
