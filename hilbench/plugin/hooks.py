"""The pytest plugin's entry point. Every pytest run loads it, so the rest is imported only for bench tests."""

import sys
from collections.abc import Generator
from typing import Any

import pytest

from hilbench.core.errors import UsageError
from hilbench.plugin.fixtures import _hil_setup, bench, cell, dut, is_bench_test
from hilbench.plugin.options import Options, add_options, any_option_given
from hilbench.plugin.status import ExitStatus

__all__ = ["_hil_setup", "bench", "cell", "dut"]


def pytest_addoption(parser: pytest.Parser) -> None:
    add_options(parser)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "requirement(*ids): a bench test, and the requirements that it checks")
    config.addinivalue_line("markers", "long: a bench test that a bare `hilbench run` leaves out")
    config.pluginmanager.register(_Lookout(config), "hilbench-lookout")


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config: pytest.Config) -> Generator[None, int, int]:
    """pytest's status for bad usage is 4, and ours is 2."""
    try:
        return (yield)
    except pytest.UsageError as error:
        lookout = config.pluginmanager.get_plugin("hilbench-lookout")
        is_bench_run = lookout.is_bench_run if isinstance(lookout, _Lookout) else any_option_given(config)
        if not is_bench_run or hasattr(config, "workerinput"):
            raise
        print(*(f"ERROR: {message}" for message in error.args), sep="\n", file=sys.stderr)
        return ExitStatus.USAGE


class _Lookout:
    """Starts a run once there are bench tests, and gives the exit status when they were meant but none came."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._options = Options.read(config)
        self._broken_plans: list[str] = []
        self._started = False
        self._interrupted = False
        self.is_bench_run = any_option_given(config)

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        self.is_bench_run = self.is_bench_run or is_bench_test(item)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self._broken_plans.append(report.nodeid)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> Generator[None]:
        yield
        tests = [item for item in items if self._options.record_all or is_bench_test(item)]
        is_worker = hasattr(self._config, "workerinput")
        if is_worker:
            self._config.workeroutput["hilbench"] = self.is_bench_run  # type: ignore[attr-defined]
        will_stop = self._broken_plans and not (is_worker or self._config.option.continue_on_collection_errors)
        if tests and not will_stop:
            self._start(tests, items)

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["hilbench"] = self._options.identity

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_node_collection_finished(self) -> None:
        from hilbench.evidence.folder import is_claimed

        # The controller collects nothing. It learns of bench tests from the folder that a worker has claimed.
        if not self._started and is_claimed(self._options.folder, self._options.token):
            self.is_bench_run = True
            self._start([], [])

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        output = getattr(node, "workeroutput", {})
        self.is_bench_run = self.is_bench_run or output.get("hilbench", False)

    def pytest_keyboard_interrupt(self) -> None:
        self._interrupted = True

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self._started or not self.is_bench_run:
            return
        if self._broken_plans:
            session.exitstatus = ExitStatus.USAGE
        elif self._interrupted or session.exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED:
            session.exitstatus = ExitStatus.UNDECIDED

    def _start(self, tests: list[pytest.Item], items: list[pytest.Item]) -> None:
        from hilbench.plugin.start import start_run

        try:
            self._started = start_run(self._config, self._options, tests, items, self._broken_plans)
        except UsageError as error:
            raise pytest.UsageError(str(error)) from None
