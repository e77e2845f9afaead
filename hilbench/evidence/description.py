"""The body of a test's page in the report: what a reader should see without another click."""

import base64
import math
from collections.abc import Iterator, Sequence

from hilbench.core.interval import Verdict
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity
from hilbench.evidence.markup import escape
from hilbench.evidence.result import Conditions, Result
from hilbench.evidence.timing_plot import timing_svg

_MOST_PLOTS = 2


def description_html(result: Result, conditions: Conditions) -> str:
    return "".join(_blocks(result, conditions))


def limit_of(check: Check) -> str:
    return f"{'≤' if check.relation == '<=' else '≥'} {format_quantity(check.limit, check.unit)}"


def _blocks(result: Result, conditions: Conditions) -> Iterator[str]:
    for paragraph in filter(None, result.description.split("\n\n")):
        yield f"<p>{escape(paragraph)}</p>"
    for note in result.notes:
        yield f"<p><b>Note:</b> {escape(note)}</p>"
    if result.command and result.verdict not in (Verdict.PASS, Verdict.SKIPPED):
        yield f"<p><b>To see it again:</b> <code>{escape(result.command)}</code></p>"
    yield from _plots(result.checks)
    for heading in result.requirements:
        yield f"<p><b>{escape(heading.id)}</b> {escape(heading.summary or heading.title)}</p>"
    yield f"<p><i>{escape(str(conditions))}; {format_quantity(result.bench_s, 's')} on the bench's clock.</i></p>"


def _plots(checks: Sequence[Check]) -> Iterator[str]:
    plotted = sorted((check for check in checks if check.plot), key=_concern, reverse=True)
    for check in plotted[:_MOST_PLOTS]:
        if check.plot:
            image = base64.b64encode(timing_svg(check.plot).encode()).decode()
            yield f"<p><b>{escape(check.name)}</b></p>"
            yield f'<p><img src="data:image/svg+xml;base64,{image}" alt="{escape(check.message)}" width="100%"></p>'
    if len(plotted) > _MOST_PLOTS:
        yield f"<p>These are the worst {_MOST_PLOTS} of {len(plotted)} plots. Each check below has its own.</p>"


def _concern(check: Check) -> tuple[int, float]:
    used = check.measured.high / check.limit if check.limit else 0.0
    return list(Verdict).index(check.verdict), math.inf if math.isnan(used) else used
