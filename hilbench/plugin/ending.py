"""Ends a run: its exit status, its last files, the report and the closing words."""

from collections.abc import Generator
from datetime import datetime

import pytest

from hilbench.core.interval import Verdict
from hilbench.evidence.allure_tool import ReportError
from hilbench.evidence.recorder import Recorder
from hilbench.evidence.report import build_report
from hilbench.evidence.result import RUN_ID, Result
from hilbench.evidence.summary import Entry
from hilbench.plugin.cases import quote
from hilbench.plugin.closing_words import Terminal, short_path
from hilbench.plugin.fixtures import RUNNER
from hilbench.plugin.interrupts import Interrupts
from hilbench.plugin.options import Options
from hilbench.plugin.reports import status_of
from hilbench.plugin.status import ExitStatus


class Ending:
    def __init__(self, options: Options, recorder: Recorder, interrupts: Interrupts, broken_plans: list[str]) -> None:
        self._options = options
        self._recorder = recorder
        self._interrupts = interrupts
        self._broken_plans = broken_plans
        self._alarms: list[str] = []
        self._tests_ended = 0
        self._other_test_failed = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report: pytest.TestReport) -> pytest.TestShortLogReport | None:
        return status_of(report)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._tests_ended += report.when == "teardown"
        if report.failed and report.when in ("setup", "call", "teardown") and not hasattr(report, "hil_verdict"):
            self._other_test_failed = True

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None]:
        crash = None
        try:
            yield
        except (Exception, KeyboardInterrupt, pytest.exit.Exception, pytest.fail.Exception) as error:
            # Left to pytest, this would end in a traceback and the status that means a failed device.
            crash = f"The run did not end cleanly: {error!r}"
        terminal = Terminal(session.config)
        with self._interrupts.held():
            if runner := session.config.stash.get(RUNNER, None):
                runner.close()
            try:
                session.exitstatus = self._close_evidence(session, crash, terminal)
            except OSError as error:
                session.exitstatus = ExitStatus.UNDECIDED
                terminal.shout(f"The results could not be written: {error}")
                return
        terminal.line(self._report())
        for alarm in self._alarms:
            terminal.shout(alarm)

    def _close_evidence(self, session: pytest.Session, crash: str | None, terminal: Terminal) -> ExitStatus:
        self._alarms = self._recorder.alarms()
        entries = self._recorder.entries()
        if problems := [*self._alarms, *self._problems(session, entries), *([crash] if crash else [])]:
            self._recorder.save(_about_the_run(problems, session.testscollected), finished=True)
            entries = self._recorder.entries()
        status = self._status(session, {entry["verdict"] for entry in entries})
        self._recorder.close(status)
        not_run = max(0, session.testscollected - self._tests_ended)
        terminal.results(self._recorder.conditions, entries, not_run, status)
        return status

    def _problems(self, session: pytest.Session, entries: list[Entry]) -> list[str]:
        """What went wrong outside every test."""
        problems = [f"{plan or 'A plan'} cannot be imported." for plan in dict.fromkeys(self._broken_plans)]
        stopped = self._interrupts.cause or self._tests_ended < session.testscollected
        if session.exitstatus == pytest.ExitCode.INTERNAL_ERROR:
            problems.append("pytest stopped on an internal error; see the terminal.")
        elif stopped and all(entry["verdict"] in (Verdict.PASS, Verdict.SKIPPED) for entry in entries):
            problems.append(f"Interrupted after {self._tests_ended} of {session.testscollected} tests.")
        return problems

    def _status(self, session: pytest.Session, verdicts: set[Verdict]) -> ExitStatus:
        if self._broken_plans or session.exitstatus == pytest.ExitCode.USAGE_ERROR:
            return ExitStatus.USAGE
        if Verdict.FAIL in verdicts or self._other_test_failed:
            return ExitStatus.FAILED
        if verdicts - {Verdict.SKIPPED} == {Verdict.PASS} and session.exitstatus == pytest.ExitCode.OK:
            return ExitStatus.PASSED
        return ExitStatus.UNDECIDED

    def _report(self) -> str:
        folder = self._recorder.folder
        if not self._options.report:
            return f"Results: {short_path(folder.path)}"
        try:
            build_report(folder)
        except (ReportError, KeyboardInterrupt) as error:
            later = f"hilbench report {quote(short_path(folder.path))}"
            return f"No HTML report ({str(error) or 'interrupted'}). The results stand; build it later with: {later}"
        return f"Report: {short_path(folder.report)}"


def _about_the_run(problems: list[str], position: int) -> Result:
    """A test of its own, so that no file of a run that went wrong shows only passes."""
    message = "\n".join(problems)
    return Result(RUN_ID, position, "The run as a whole", Verdict.ERROR, message, started_s=datetime.now().timestamp())
