"""One bench test while it runs."""

import re
import sys
from datetime import datetime
from pathlib import Path

import pytest

from hilbench.config.locate import SHIPPED
from hilbench.core.clock import NS_PER_MS, NS_PER_S, WallClock
from hilbench.core.interval import Verdict
from hilbench.core.journal import Check, Journal
from hilbench.evidence.markup import printable
from hilbench.evidence.recorder import Recorder
from hilbench.evidence.result import Result
from hilbench.plugin.cases import Case, description_of, title_of
from hilbench.plugin.findings import Finding, conclude, findings_of

_UNFINISHED = Finding(Verdict.ERROR, "Interrupted: the test began, but has not ended.")
_SAVING_ALLOWANCE_NS = 2 * NS_PER_MS
_SAVING_SHARE = 0.02


class Attempt:
    def __init__(self, item: pytest.Item, case: Case, recorder: Recorder) -> None:
        self.case = case
        self.journal = Journal(tuple(heading.id for heading in case.requirements), on_check=self._on_check)
        self.findings: list[Finding] = []
        self.reports: list[pytest.TestReport] = []
        self._item = item
        self._recorder = recorder
        self._cell: object = None
        self._started_s = datetime.now().timestamp()
        self._clock = WallClock()
        self._saving_ns = 0
        self._verdicts_saved = {Verdict.PASS}

    def observe(self, call: pytest.CallInfo[None], report: pytest.TestReport) -> None:
        """Take note of one phase, or of one subtest."""
        self.reports.append(report)
        vars(report)["hil_verdict"] = None  # Marks it as a bench test's, even if it is a subtest's.
        self._cell = (getattr(self._item, "funcargs", None) or {}).get("cell", self._cell)
        if call.excinfo is not None:
            self.findings += findings_of(call.excinfo.value, report.longreprtext if report.failed else "")
        elif not report.passed and not report.longreprtext.startswith("[XPASS(strict)]"):
            # Another plugin's doing, such as a soft assertion.
            skipped = report.skipped and not hasattr(report, "wasxfail")
            self.findings.append(Finding(Verdict.SKIPPED if skipped else Verdict.FAIL, report.longreprtext))

    def save_unfinished(self) -> Result:
        """What stands on disk if the process is killed now."""
        result = self.result(_UNFINISHED)
        self._recorder.save(result, finished=False)
        return result

    def result(self, *more: Finding) -> Result:
        conclusion = conclude(self.journal, [*self.findings, *more])
        return Result(
            id=self.case.id,
            position=self.case.position,
            title=title_of(self._item, self._cell),
            verdict=conclusion.verdict,
            message=self._presentable(conclusion.sentence),
            description=description_of(self._item),
            requirements=self.case.requirements,
            checks=tuple(self.journal.checks),
            notes=tuple(dict.fromkeys(self.journal.notes)),
            trace=self._presentable(conclusion.trace),
            command=self.case.command,
            started_s=self._started_s,
            wall_s=self._clock.now_ns / NS_PER_S,
            bench_s=self.journal.bench_s,
        )

    def _on_check(self, check: Check) -> None:
        # A virtual bench makes checks faster than a disk takes them. Bad news never waits.
        before_ns = self._clock.now_ns
        affordable = self._saving_ns <= _SAVING_ALLOWANCE_NS + _SAVING_SHARE * before_ns
        if affordable or check.verdict not in self._verdicts_saved:
            self._verdicts_saved.add(check.verdict)
            self.save_unfinished()
            self._saving_ns += self._clock.now_ns - before_ns

    def _presentable(self, text: str) -> str:
        """Without this machine's folders, and without characters that a terminal or xdist would choke on."""
        folders = {self._item.config.invocation_params.dir, SHIPPED, Path(sys.prefix), Path(sys.base_prefix)}
        for folder in sorted((str(folder / "_")[:-1] for folder in folders if folder.name), key=len, reverse=True):
            text = re.sub(rf"(?<![\w.]){re.escape(folder)}", "", text)
        return printable(text)
