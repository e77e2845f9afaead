"""A run's folder: its layout, and claiming it without harm to anything that is not an earlier run's."""

import itertools
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hilbench.core.errors import UsageError
from hilbench.evidence.result import SLUG_PATTERN

_WORK = ".hilbench"
_OWN_ALLURE_FILE = re.compile(r".*-(result\.json|attachment\.\w*)|categories\.json|environment\.properties")


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def summary(self) -> Path:
        return self.path / "summary.json"

    @property
    def junit(self) -> Path:
        return self.path / "junit.xml"

    @property
    def allure_results(self) -> Path:
        return self.path / "allure-results"

    @property
    def report(self) -> Path:
        return self.path / "report" / "index.html"

    @property
    def recordings(self) -> Path:
        return self.path / "recordings"

    def workspace(self, token: str) -> Path:
        """Where the processes of the run with this token leave things for each other."""
        return self.path / _WORK / token

    def lock(self) -> AbstractContextManager[object]:
        from filelock import FileLock  # Slow to import, and `is_claimed` is asked in unrelated pytest runs too.

        return FileLock(self.path / _WORK / "lock")

    def read_summary(self) -> dict[str, Any] | None:
        """None unless the folder holds a summary of hilbench's."""
        try:
            summary = json.loads(self.summary.read_bytes())
        except (OSError, ValueError, RecursionError):
            return None
        return summary if isinstance(summary, dict) and {"format", "bench", "dut", "tests"} <= set(summary) else None


def claim_folder(wanted: Path, token: str, *, reuse: bool) -> RunFolder:
    """Every process with the same token gets the same folder. Without `reuse`, a taken name gets a number."""
    try:
        return next(folder for folder in _candidates(wanted) if _claim(folder, token, reuse))
    except OSError as error:
        raise UsageError(f"{wanted}: cannot hold the results ({error.strerror}). Choose another with --out.") from None


def is_claimed(wanted: Path, token: str) -> bool:
    existing = itertools.takewhile(lambda folder: folder.path.is_dir(), _candidates(wanted))
    return any(folder.workspace(token).is_dir() for folder in existing)


def _candidates(wanted: Path) -> Iterator[RunFolder]:
    yield RunFolder(wanted)
    for number in itertools.count(2):
        yield RunFolder(wanted.with_name(f"{wanted.name}-{number}"))


def _claim(folder: RunFolder, token: str, reuse: bool) -> bool:
    work = folder.path / _WORK
    if reuse and not work.is_dir():
        _refuse_foreign_files(folder)
    work.mkdir(parents=True, exist_ok=True)
    with folder.lock():
        if folder.workspace(token).is_dir():
            return True
        earlier_runs = [path for path in work.iterdir() if path.is_dir()]
        if not reuse and (earlier_runs or folder.summary.exists()):
            return False
        for path in earlier_runs:
            shutil.rmtree(path)
        _clear(folder)
        folder.allure_results.mkdir(exist_ok=True)
        folder.workspace(token).mkdir()
        return True


def _refuse_foreign_files(folder: RunFolder) -> None:
    in_the_way = [path for path in (folder.summary, folder.junit, folder.report) if path.exists()]
    in_the_way += folder.allure_results.glob("*-result.json")
    if in_the_way and folder.read_summary() is None:
        raise UsageError(f"{in_the_way[0]}: not from a hilbench run, so it is kept. Choose another folder with --out.")


def _clear(folder: RunFolder) -> None:
    for path in (folder.report, folder.junit, folder.summary):
        path.unlink(missing_ok=True)
    for path in list(folder.allure_results.glob("*")):
        if _OWN_ALLURE_FILE.fullmatch(path.name):
            path.unlink()
    for path in list(folder.recordings.glob("*")):
        if re.fullmatch(SLUG_PATTERN, path.name) and path.is_dir():
            shutil.rmtree(path)
