"""allure-results/: one file a test, replaced as the test goes on, and what the overview shows."""

import hashlib
import json
import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import attrs
from allure_commons.model2 import Attachment, Label, StatusDetails, TestResult, TestStepResult

from hilbench.core.interval import Verdict
from hilbench.core.journal import Check
from hilbench.evidence.description import description_html, limit_of
from hilbench.evidence.files import replace_text
from hilbench.evidence.markup import printable
from hilbench.evidence.result import Conditions, Result
from hilbench.evidence.timing_plot import timing_svg

_STATUSES = {
    Verdict.PASS: "passed",
    Verdict.FAIL: "failed",
    Verdict.ERROR: "broken",
    # Not "unknown", which Allure leaves out of the pass rate: the run would show 100 %.
    Verdict.INCONCLUSIVE: "broken",
    Verdict.SKIPPED: "skipped",
}
_LEADS = {Verdict.INCONCLUSIVE: "Inconclusive. ", Verdict.ERROR: "Bench error. "}
CATEGORIES = (
    {"name": "Device failures", "matchedStatuses": ["failed"]},
    {"name": "Inconclusive results", "matchedStatuses": ["broken"], "messageRegex": r"^Inconclusive\. [\s\S]*"},
    {"name": "Bench errors", "matchedStatuses": ["broken"], "messageRegex": r"^Bench error\. [\s\S]*"},
    {"name": "Not covered", "matchedStatuses": ["skipped"]},
)
# allure-pytest's own labels name the machine and group the tests by file.
_LABELS_DROPPED = {"host", "thread", "parentSuite", "suite", "subSuite", "package", "framework", "language"}


def write_result(folder: Path, result: Result, conditions: Conditions, test: TestResult | None = None) -> None:
    """`test` holds what the plan itself told Allure. It is changed in place."""
    test = test or TestResult()
    test.uuid, test.name, test.fullName = result.slug, printable(result.title), printable(result.id)
    # Allure shows results that share these as retries of one test, and counts only the last.
    test.testCaseId = test.historyId = hashlib.sha256(f"{conditions.dut}:{result.slug}".encode()).hexdigest()
    test.status, test.stage = _STATUSES[result.verdict], "finished"
    message = _LEADS.get(result.verdict, "") + result.message
    test.statusDetails = StatusDetails(message=printable(message), trace=printable(result.trace))
    test.description, test.descriptionHtml = None, description_html(result, conditions)
    test.start, test.stop = round(result.started_s * 1000), round((result.started_s + result.wall_s) * 1000)
    test.parameters, test.titlePath = [], []
    test.labels = [*_labels(result), *(label for label in test.labels if label.name not in _LABELS_DROPPED)]
    test.steps[:0] = [
        _step(check, test.stop, folder / f"{result.slug}-{number}-attachment.svg")
        for number, check in enumerate(result.checks)
    ]
    fields = attrs.asdict(test, filter=lambda _, value: value not in (None, "", []))
    replace_text(folder / f"{result.slug}-result.json", json.dumps(fields))


def _labels(result: Result) -> list[Label]:
    groups = [f"{heading.id}: {heading.title}" for heading in result.requirements] or ["No requirement named"]
    return [Label(name, printable(group)) for name in ("requirement", "suite") for group in groups]


def _step(check: Check, at_ms: int, plot_path: Path) -> TestStepResult:
    requirement = f"{check.requirement}: " if check.requirement else ""
    figures = f"{check.name}: {check.measured.describe(check.unit)}, limit {limit_of(check)}"
    step, finding = (
        TestStepResult(name=printable(text), status=_STATUSES[check.verdict], stage="finished", start=at_ms, stop=at_ms)
        for text in (f"{check.verdict.upper()} · {requirement}{figures}", check.message)
    )
    step.steps = [finding]
    if check.plot:
        if not plot_path.exists():
            replace_text(plot_path, timing_svg(check.plot))
        step.attachments = [Attachment("Timing plot", plot_path.name, "image/svg+xml")]
    return step


def write_environment(folder: Path, conditions: Conditions, details: Mapping[str, str]) -> None:
    facts = {
        "Bench": conditions.bench,
        "Hardware": "none: emulated" if conditions.virtual or conditions.emulated else "real",
        "Device": conditions.dut,
        "Seeded defect": conditions.defect or "none",
        "Seed": str(conditions.seed),
    }
    facts |= {name: value for name, value in details.items() if name.capitalize() not in facts}
    facts |= {"hilbench": version("hilbench")}
    lines = [f"{_property(name, r'[ =:#!]')}={_property(value, '^ ')}\n" for name, value in facts.items()]
    replace_text(folder / "environment.properties", "".join(lines))
    replace_text(folder / "categories.json", json.dumps(CATEGORIES))


def _property(text: str, special: str) -> str:
    return re.sub(rf"\\|{special}", lambda match: f"\\{match[0]}", " ".join(printable(text).split()))
