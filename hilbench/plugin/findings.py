"""A test's verdict and message, from its journal and from whatever it raised."""

import traceback
import unittest
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pytest

import hilbench
from hilbench.core.errors import DeviceFailure, HilbenchError, Inconclusive, NotCovered
from hilbench.core.interval import Verdict, gravest
from hilbench.core.journal import Journal

_PACKAGE = Path(hilbench.__file__).parent
_SKIPS = (NotCovered, pytest.skip.Exception, pytest.xfail.Exception, unittest.SkipTest)
_MOST_SENTENCES = 10


class Finding(NamedTuple):
    verdict: Verdict
    sentence: str
    trace: str = ""


def findings_of(error: BaseException, trace: str) -> Iterator[Finding]:
    """`trace` is pytest's account of the error. It is kept only where the sentence does not say it all."""
    if isinstance(error, BaseExceptionGroup):
        for member in error.exceptions:
            yield from findings_of(member, trace)
    elif isinstance(error, _SKIPS):
        yield Finding(Verdict.SKIPPED, str(error) or "Skipped, with no reason given.")
    elif isinstance(error, HilbenchError):
        verdicts = {DeviceFailure: Verdict.FAIL, Inconclusive: Verdict.INCONCLUSIVE}
        verdict = next((verdict for kind, verdict in verdicts.items() if isinstance(error, kind)), Verdict.ERROR)
        yield Finding(verdict, str(error) or type(error).__name__)
    elif isinstance(error, AssertionError | pytest.fail.Exception) and not _is_our_own(error):
        yield Finding(Verdict.FAIL, str(error) or "An assertion failed.", trace)
    else:
        yield Finding(Verdict.ERROR, "".join(traceback.format_exception_only(error)).strip(), trace)


def _is_our_own(error: BaseException) -> bool:
    """An assertion in hilbench's code says nothing about the device."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    path = Path(frames[-1].f_code.co_filename) if frames else Path()
    return path.is_relative_to(_PACKAGE) and not path.is_relative_to(_PACKAGE / "shipped")


def conclude(journal: Journal, raised: Sequence[Finding]) -> Finding:
    findings = [Finding(check.verdict, str(check)) for check in journal.checks if check.verdict is not Verdict.PASS]
    findings += [Finding(Verdict.ERROR, error) for error in journal.errors]
    findings += raised
    if not findings:
        return Finding(Verdict.PASS, "")
    # Passed checks are left out, so a test that was skipped half-way is skipped, not passed.
    verdict = gravest(finding.verdict for finding in findings)
    findings.sort(key=lambda finding: -list(Verdict).index(finding.verdict))
    if verdict is not Verdict.SKIPPED:
        findings = [finding for finding in findings if finding.verdict is not Verdict.SKIPPED]
    traces = dict.fromkeys(finding.trace for finding in findings if finding.trace)
    return Finding(verdict, _message([finding.sentence for finding in findings]), "\n\n".join(traces))


def _message(sentences: list[str]) -> str:
    # An exception usually repeats the checks that it was raised for, a line each.
    distinct: dict[str, None] = {}
    for sentence in sentences:
        if new_lines := [line for line in sentence.splitlines() if line not in distinct]:
            distinct["\n".join(new_lines)] = None
    shown = list(distinct)[:_MOST_SENTENCES]
    if len(distinct) > len(shown):
        shown.append(f"... and {len(distinct) - len(shown)} more.")
    return "\n".join(shown)
