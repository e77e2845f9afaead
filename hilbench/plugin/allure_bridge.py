"""Lets a plan use allure.step, allure.attach and the like: allure-pytest listens, and our verdict is laid on top."""

import functools
from pathlib import Path
from typing import Any

import allure_commons
import pytest
from allure_commons.logger import AllureFileLogger
from allure_commons.model2 import TestResult
from allure_pytest.listener import AllureListener

from hilbench.evidence.allure_results import write_result
from hilbench.evidence.recorder import Recorder
from hilbench.evidence.result import Result


class AllureBridge:
    def __init__(self, config: pytest.Config, recorder: Recorder) -> None:
        self._recorder = recorder
        self._files: Any = AllureFileLogger(recorder.folder.allure_results)  # type: ignore[no-untyped-call]
        self._in_bench_test = False
        self._result: Result | None = None
        plugins: list[object] = [self]
        # allure-pytest listens only when --alluredir is given, which would make a folder for unrelated runs too.
        if hasattr(config.option, "allure_report_dir") and not config.pluginmanager.has_plugin("allure_listener"):
            plugins.append(AllureListener(config))
            config.pluginmanager.register(plugins[-1], "allure_listener")
        for plugin in plugins:
            allure_commons.plugin_manager.register(plugin)
            config.add_cleanup(functools.partial(allure_commons.plugin_manager.unregister, plugin))

    def begin(self) -> None:
        self._in_bench_test, self._result = True, None

    def end(self, result: Result) -> None:
        self._result = result

    @allure_commons.hookimpl(tryfirst=True)
    def report_result(self, result: TestResult) -> None:
        """Changes `result` in place, so that the user's own --alluredir gets the same verdict."""
        if self._result is not None:
            write_result(self._recorder.folder.allure_results, self._result, self._recorder.conditions, result)
        self._in_bench_test, self._result = False, None

    @allure_commons.hookimpl
    def report_attached_data(self, body: str | bytes, file_name: str) -> None:
        if self._in_bench_test:
            self._files.report_attached_data(body, file_name)

    @allure_commons.hookimpl
    def report_attached_file(self, source: str | Path, file_name: str) -> None:
        if self._in_bench_test:
            self._files.report_attached_file(source, file_name)
