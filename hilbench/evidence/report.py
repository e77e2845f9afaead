"""Builds report/index.html from a run's Allure results."""

import tempfile
from pathlib import Path

from hilbench.evidence.allure_tool import ReportError, run_allure
from hilbench.evidence.files import replace_text
from hilbench.evidence.folder import RunFolder


def build_report(folder: RunFolder) -> None:
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            run_allure(["allure2", str(folder.allure_results.absolute()), "--single-file", "-o", "out"], Path(scratch))
            page = (Path(scratch) / "out" / "index.html").read_text(encoding="utf-8")
        folder.report.parent.mkdir(exist_ok=True)
        replace_text(folder.report, page)
    except OSError as error:
        raise ReportError(str(error)) from None
