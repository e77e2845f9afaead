"""pytest's reports of a bench test, rewritten to say what its result says."""

from typing import Literal

import pytest

from hilbench.core.interval import Verdict
from hilbench.evidence.result import Result

_STATUSES = {
    Verdict.INCONCLUSIVE: ("inconclusive", "?", ("INCONCLUSIVE", {"yellow": True})),
    Verdict.ERROR: ("error", "E", ("ERROR", {"red": True})),
}


def retold(item: pytest.Item, seen: list[pytest.TestReport], result: Result) -> list[pytest.TestReport]:
    """The call carries the verdict, whichever phase it came from: pytest would count a test once for each."""
    last_seen = {report.when: report for report in seen}
    setup, call, teardown = (last_seen.get(when) or _blank(item, when) for when in ("setup", "call", "teardown"))
    call.sections = list(teardown.sections or call.sections)
    for report in (setup, call, teardown):
        report.outcome, report.longrepr = "passed", None
        vars(report).pop("wasxfail", None)
    vars(call)["hil_verdict"] = result.verdict.value
    if result.verdict is Verdict.SKIPPED:
        call.outcome = "skipped"
        call.longrepr = (str(item.path), (item.location[1] or 0) + 1, f"Skipped: {result.message}")
    elif result.verdict is not Verdict.PASS:
        call.outcome = "failed"
        call.longrepr = f"{result.message}\n\n{result.trace}".strip()
    return [setup, call, teardown]


def status_of(report: pytest.TestReport) -> pytest.TestShortLogReport | None:
    """How the terminal shows the verdicts that pytest would call failures."""
    status = _STATUSES.get(getattr(report, "hil_verdict", Verdict.PASS))
    return pytest.TestShortLogReport(*status) if status else None


def _blank(item: pytest.Item, when: Literal["setup", "call", "teardown"]) -> pytest.TestReport:
    return pytest.TestReport.from_item_and_call(item, pytest.CallInfo.from_call(lambda: None, when))
