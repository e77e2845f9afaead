"""summary.json, kept whole and current by all the processes of a run."""

import json
import math
import shutil
from dataclasses import asdict
from typing import Any

from hilbench.core.journal import Check
from hilbench.evidence.files import replace_text
from hilbench.evidence.folder import RunFolder
from hilbench.evidence.result import Conditions, Result

FORMAT = 1

Entry = dict[str, Any]


class Summary:
    """Each test's entry is a file in the workspace, so that joining them needs no parsing."""

    def __init__(self, folder: RunFolder, token: str, conditions: Conditions) -> None:
        self._folder = folder
        self._workspace = folder.workspace(token)
        self._conditions = conditions
        self._lock = folder.lock()
        self._finished: dict[int, str] = {}
        with self._lock:
            self._write(exit_status=None)

    def save(self, result: Result, *, finished: bool) -> None:
        text = json.dumps(_test_entry(result), ensure_ascii=False, allow_nan=False)
        with self._lock:
            replace_text(self._workspace / f"{result.position}.{'done' if finished else 'running'}", text)
            if finished:
                (self._workspace / f"{result.position}.running").unlink(missing_ok=True)
            self._write(exit_status=None)

    def entries(self) -> list[Entry]:
        with self._lock:
            return [json.loads(text) for text in self._texts()]

    def close(self, exit_status: int) -> None:
        with self._lock:
            self._write(exit_status)
        shutil.rmtree(self._workspace.parent, ignore_errors=True)

    def _write(self, exit_status: int | None) -> None:
        head = json.dumps({"format": FORMAT, **asdict(self._conditions), "exit_status": exit_status})
        tests = ",\n".join(self._texts())
        replace_text(self._folder.summary, f'{head.removesuffix("}")}, "tests": [\n{tests}\n]}}\n')

    def _texts(self) -> list[str]:
        running = {}
        for path in self._workspace.iterdir():
            position, _, state = path.name.partition(".")
            if state == "running":
                running[int(position)] = path.read_text(encoding="utf-8")
            elif state == "done" and int(position) not in self._finished:
                self._finished[int(position)] = path.read_text(encoding="utf-8")
        return [text for _, text in sorted((running | self._finished).items())]


def _test_entry(result: Result) -> Entry:
    return {
        "id": result.id,
        "verdict": result.verdict,
        "requirements": [heading.id for heading in result.requirements],
        "bench_s": _number(result.bench_s),
        "wall_s": round(result.wall_s, 6),
        "message": result.message,
        "notes": list(result.notes),
        "checks": [_check_entry(check) for check in result.checks],
    }


def _check_entry(check: Check) -> Entry:
    return {
        "name": check.name,
        "requirement": check.requirement,
        "low": _number(check.measured.low),
        "high": _number(check.measured.high),
        "unit": check.unit,
        "relation": check.relation,
        "limit": _number(check.limit),
        "verdict": check.verdict,
        "message": check.message,
    }


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
