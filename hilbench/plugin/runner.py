"""Runs each bench test, holding pytest's reports back until the verdict is in, and leaves the bench safe."""

import contextlib
import sys
from collections.abc import Generator
from typing import Any

import pytest
from _pytest.runner import call_and_report, runtestprotocol

from hilbench.bench.rig import Rig
from hilbench.bench.setup import Setup
from hilbench.core.errors import UsageError
from hilbench.core.interval import Verdict
from hilbench.evidence.recorder import Recorder
from hilbench.plugin.allure_bridge import AllureBridge
from hilbench.plugin.attempt import Attempt
from hilbench.plugin.cases import Case
from hilbench.plugin.findings import Finding
from hilbench.plugin.interrupts import Interrupts
from hilbench.plugin.reports import retold

_STOPS = (KeyboardInterrupt, pytest.exit.Exception)


class Runner:
    def __init__(
        self,
        config: pytest.Config,
        setup: Setup,
        cases: dict[pytest.Item, Case],
        recorder: Recorder,
        interrupts: Interrupts,
    ) -> None:
        self.setup = setup
        self._cases = cases
        self._recorder = recorder
        self._interrupts = interrupts
        self._bridge = AllureBridge(config, recorder)
        self._rig = Rig(setup)
        self._attempt: Attempt | None = None
        self._bench_is_taken = False
        self._details: dict[str, str] = {}
        self._closed = False

    def take_bench(self) -> Any:
        __tracebackhide__ = True
        if self._attempt is None:
            raise UsageError("only a bench test can use `bench`. Make it an argument, or add a requirement marker.")
        recordings = self._recorder.folder.recordings / self._attempt.result().slug
        self._bench_is_taken = True
        return self._rig.start_test(self._attempt.case.seed_name, self._attempt.journal, recordings)

    def release_bench(self) -> None:
        with self._interrupts.held():
            if self._bench_is_taken:
                self._bench_is_taken = False
                self._rig.finish_test()

    def close(self) -> None:
        with self._interrupts.held():
            if self._closed:
                return
            self._closed = True
            try:
                with contextlib.ExitStack() as stack:
                    stack.callback(self._rig.close)
                    self.release_bench()
            except Exception as error:
                self._raise_alarm(f"THE BENCH MAY NOT BE SAFE. Check its outputs by hand. {error}")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item, nextitem: pytest.Item | None) -> bool | None:
        if item not in self._cases:
            return None
        attempt = self._attempt = Attempt(item, self._cases[item], self._recorder)
        try:
            self._bridge.begin()
            attempt.save_unfinished()
            item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
            runtestprotocol(item, log=False, nextitem=nextitem)
        except _STOPS as stop:
            self._abandon(item, stop)
        finally:
            self.release_bench()
            self._attempt = None
        with self._interrupts.held():
            self._conclude(item, attempt)
        if self._interrupts.cause:
            item.session.shouldstop = self._interrupts.cause
        elif self._rig.broken:
            item.session.shouldstop = f"the bench has failed: {self._rig.broken}"
        return True

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if self._attempt is not None:
            self._attempt.observe(call, report)
        return report

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self) -> None:
        self.close()

    def _abandon(self, item: pytest.Item, stop: BaseException) -> None:
        """The safe state first, since a plan's own teardown may be slow or be interrupted in its turn."""
        exit_reason = f"pytest.exit({stop.msg!r})" if isinstance(stop, pytest.exit.Exception) else "Ctrl-C"
        self._interrupts.cause = self._interrupts.cause or exit_reason
        with contextlib.suppress(*_STOPS):
            self.release_bench()
            call_and_report(item, "teardown", log=False, nextitem=None)

    def _conclude(self, item: pytest.Item, attempt: Attempt) -> None:
        if self._interrupts.cause:
            attempt.findings.append(Finding(Verdict.ERROR, f"Interrupted by {self._interrupts.cause}."))
        if self._rig.broken and not attempt.journal.errors:
            attempt.findings.append(Finding(Verdict.ERROR, self._rig.broken))
        if not attempt.findings and not any(report.when == "call" for report in attempt.reports):
            attempt.findings.append(Finding(Verdict.SKIPPED, "The test was set up, but not called."))
        result = attempt.result()
        self._recorder.save(result, finished=True)
        if (details := self._rig.describe()) != self._details:
            self._details = dict(details)
            self._recorder.describe_bench(details)
        self._bridge.end(result)
        for report in retold(item, attempt.reports, result):
            item.ihook.pytest_runtest_logreport(report=report)
        item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)

    def _raise_alarm(self, message: str) -> None:
        with contextlib.suppress(OSError):
            print(f"\n{message}", file=sys.stderr, flush=True)
        self._recorder.leave_alarm(message)
