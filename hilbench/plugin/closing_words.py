"""What the terminal ends with."""

import contextlib
from collections import Counter
from pathlib import Path

import pytest

from hilbench.core.interval import Verdict
from hilbench.evidence.result import Conditions
from hilbench.evidence.summary import Entry
from hilbench.plugin.status import ExitStatus

_MOST_TESTS = 30
_MOST_LINES_A_TEST = 3
_COLOURS = {ExitStatus.PASSED: "green", ExitStatus.FAILED: "red"}
_WORDS = {
    Verdict.PASS: "passed",
    Verdict.FAIL: "failed",
    Verdict.INCONCLUSIVE: "inconclusive",
    Verdict.ERROR: "in error",
    Verdict.SKIPPED: "skipped",
}


class Terminal:
    def __init__(self, config: pytest.Config) -> None:
        self._reporter = config.pluginmanager.get_plugin("terminalreporter")

    def line(self, text: str, colour: str | None = None) -> None:
        # The terminal may be gone, as after SIGHUP. The exit status stands.
        with contextlib.suppress(OSError):
            if self._reporter is not None:
                self._reporter.write_line(text, **({colour: True, "bold": True} if colour else {}))

    def shout(self, text: str) -> None:
        for line in ("!" * 79, text, "!" * 79):
            self.line(line, "red")

    def results(self, conditions: Conditions, entries: list[Entry], not_run: int, status: ExitStatus) -> None:
        bad = [entry for entry in entries if entry["verdict"] not in (Verdict.PASS, Verdict.SKIPPED)]
        self.line("")
        for entry in bad[:_MOST_TESTS]:
            self._finding(entry)
        if len(bad) > _MOST_TESTS:
            self.line(f"... and {len(bad) - _MOST_TESTS} more tests.")
        if bad:
            self.line("")
        counts = Counter(entry["verdict"] for entry in entries)
        words = [f"{counts[verdict]} {word}" for verdict, word in _WORDS.items() if counts[verdict]]
        words += [f"{not_run} not run"] if not_run else []
        self.line(f"{', '.join(words)}: {conditions}", _COLOURS.get(status, "yellow"))
        if set(counts) == {Verdict.SKIPPED}:
            self.line(f"Nothing was tested. The first reason: {entries[0]['message']}")

    def _finding(self, entry: Entry) -> None:
        self.line(f"{entry['verdict'].upper()} {entry['id']}", "red" if entry["verdict"] == Verdict.FAIL else "yellow")
        lines = entry["message"].splitlines()
        for line in lines[:_MOST_LINES_A_TEST] + ["..."] * (len(lines) > _MOST_LINES_A_TEST):
            self.line(f"    {line}")


def short_path(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
