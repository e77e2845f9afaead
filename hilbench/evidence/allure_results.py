"""allure-results/: one file a test, replaced as the test goes on, and what the overview shows."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

import attrs
from allure_commons.model2 import Attachment, Label, Parameter, StatusDetails, TestResult, TestStepResult

from hilbench.core.interval import Verdict
from hilbench.core.journal import Check
from hilbench.evidence.files import replace_text
from hilbench.evidence.result import Conditions, Result

_STATUSES = {
    Verdict.PASS: "passed",
    Verdict.FAIL: "failed",
    Verdict.ERROR: "broken",
    Verdict.INCONCLUSIVE: "broken",
    Verdict.SKIPPED: "skipped",
}


def write_result(folder: Path, result: Result, conditions: Conditions, test: TestResult | None = None) -> None:
    test = test or TestResult()
    test.uuid = result.slug
    test.name = result.title
    test.status = _STATUSES[result.verdict]
    test.statusDetails = StatusDetails(message=result.message, trace=result.trace)
    fields = attrs.asdict(test, filter=lambda _, value: value not in (None, "", []))
    replace_text(folder / f"{result.slug}-result.json", json.dumps(fields))


def write_environment(folder: Path, conditions: Conditions, details: Mapping[str, str]) -> None:
    replace_text(folder / "environment.properties", "")
