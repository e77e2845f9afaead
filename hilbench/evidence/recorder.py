"""Writes a run's evidence as it arises. Each process of the run has one recorder."""

import os
from collections.abc import Mapping

from hilbench.evidence.allure_results import write_environment, write_result
from hilbench.evidence.files import replace_text
from hilbench.evidence.folder import RunFolder
from hilbench.evidence.junit import junit_xml
from hilbench.evidence.result import Conditions, Result
from hilbench.evidence.summary import Entry, Summary


class Recorder:
    def __init__(self, folder: RunFolder, token: str, conditions: Conditions) -> None:
        self.folder = folder
        self.conditions = conditions
        self._workspace = folder.workspace(token)
        self._summary = Summary(folder, token, conditions)

    def save(self, result: Result, *, finished: bool) -> None:
        write_result(self.folder.allure_results, result, self.conditions)
        self._summary.save(result, finished=finished)

    def describe_bench(self, details: Mapping[str, str]) -> None:
        write_environment(self.folder.allure_results, self.conditions, details)

    def entries(self) -> list[Entry]:
        return self._summary.entries()

    def leave_alarm(self, message: str) -> None:
        """For the process that ends the run: a worker has no terminal."""
        replace_text(self._workspace / f"{os.getpid()}.alarm", message)

    def alarms(self) -> list[str]:
        return [path.read_text(encoding="utf-8") for path in sorted(self._workspace.glob("*.alarm"))]

    def close(self, exit_status: int) -> None:
        replace_text(self.folder.junit, junit_xml(self.conditions, self.entries()))
        self._summary.close(exit_status)
