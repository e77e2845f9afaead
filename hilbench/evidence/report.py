"""Builds report/index.html, one file that asks the network for nothing, from a run's Allure results."""

import json
import re
import shutil
import tempfile
from dataclasses import fields
from pathlib import Path

from hilbench.core.errors import UsageError
from hilbench.evidence.allure_results import CATEGORIES
from hilbench.evidence.allure_tool import ReportError, run_allure
from hilbench.evidence.files import replace_text
from hilbench.evidence.folder import RunFolder
from hilbench.evidence.result import Conditions
from hilbench.evidence.summary import FORMAT

# This view has no switch for its analytics: a script tag, and the script after it.
_ANALYTICS = re.compile(
    r'<script async src="https://www\.googletagmanager\.com/[^>]*></script>\s*<script>[^<]*</script>'
)
_OFFLINE = (
    """<meta http-equiv="Content-Security-Policy" content="default-src data: blob: 'unsafe-inline' 'unsafe-eval'">"""
)


def build_report(folder: RunFolder) -> None:
    settings = _settings(_headline(folder))
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
            scratch = Path(name)
            # A copy, since Allure would read brackets and stars in the folder's path as a pattern.
            shutil.copytree(folder.allure_results, scratch / "results", ignore=shutil.ignore_patterns("*.tmp"))
            (scratch / "allurerc.json").write_text(json.dumps(settings), encoding="utf-8")
            run_allure(["generate", "results", "--output", "report"], scratch)
            page = (scratch / "report" / "index.html").read_text(encoding="utf-8")
        folder.report.parent.mkdir(exist_ok=True)
        replace_text(folder.report, _ANALYTICS.sub("", page).replace("<head>", f"<head>\n{_OFFLINE}", 1))
    except OSError as error:
        raise ReportError(str(error)) from None


def _headline(folder: RunFolder) -> str:
    summary = folder.read_summary()
    if summary is None or not folder.allure_results.is_dir():
        raise UsageError(f"{folder.path}: not a run's folder. Give the one with summary.json and allure-results.")
    if summary["format"] != FORMAT:
        raise UsageError(f"{folder.summary}: format {summary['format']} is unknown to this hilbench. Upgrade hilbench.")
    conditions = Conditions(*(summary.get(field.name) for field in fields(Conditions)))  # type: ignore[arg-type]
    return f"{'UNFINISHED RUN: ' if summary.get('exit_status') is None else ''}{conditions}"


def _settings(headline: str) -> dict[str, object]:
    rules = [category | {"groupByMessage": False, "expand": True} for category in CATEGORIES]
    view = {"singleFile": True, "layout": "split", "groupBy": ["requirement"], "sections": [], "reportLanguage": "en"}
    return {
        "name": headline,
        "hideLabels": ["suite"],
        "categories": {"rules": rules},
        "plugins": {"awesome": {"options": view}},
    }
