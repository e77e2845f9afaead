"""The data for a response's plot."""

import math

from hilbench.bench.inputs import Stimulus
from hilbench.bench.trace.record import Record
from hilbench.core.clock import NS_PER_S
from hilbench.core.events import CHARGE_CLOSED, CHARGE_ENABLE, DISCHARGE_CLOSED, DISCHARGE_ENABLE, FaultReport
from hilbench.core.interval import Interval, Span
from hilbench.core.journal import TimingPlot

FAULT_LANE = "fault reported"
_ALSO_SHOWN = {
    CHARGE_ENABLE: (CHARGE_CLOSED, DISCHARGE_ENABLE),
    DISCHARGE_ENABLE: (DISCHARGE_CLOSED, CHARGE_ENABLE),
}


def timing_plot(record: Record, stimulus: Stimulus, lane: str, response_s: Interval, deadline_s: float) -> TimingPlot:
    origin_ns = sum(stimulus._when) // 2

    def seconds(when: Span) -> float:
        return (sum(when) // 2 - origin_ns) / NS_PER_S

    def course(line: str) -> list[tuple[float, bool]]:
        if line != FAULT_LANE:
            return [(seconds(edge.when), edge.level) for edge in record.edges(line)]
        reports = [(seconds(event.when), True) for event in record.window.events if isinstance(event, FaultReport)]
        return [(start_s, False), *reports[:1]]

    reach_s = max(deadline_s, response_s.high if math.isfinite(response_s.high) else 0.0)
    start_s = min(-0.25 * reach_s, 1.25 * response_s.low)
    end_s = min(1.6 * reach_s, max(seconds(Span(record.end_ns, record.end_ns)), reach_s))
    label, unit, levels = stimulus.description, "", [(start_s, 0.0), (0.0, 1.0)]
    if quantity := stimulus._quantity:
        label, unit = quantity.channel_name(stimulus._channel).removeprefix("the "), quantity.unit
        levels = [(seconds(when), level.middle) for when, level in record.levels(quantity, stimulus._channel)]
        levels[0] = (min(levels[0][0], start_s), levels[0][1])
    lanes = {
        line.replace("_", " "): course(line)
        for line in (lane, *_ALSO_SHOWN.get(lane, (CHARGE_ENABLE, DISCHARGE_ENABLE)))
        if line == lane or line in record.observer.lines
    }
    finite = [point for point in levels if math.isfinite(point[1])]
    return TimingPlot(label, unit, finite, stimulus._limit, dict(lanes), response_s, deadline_s, start_s, end_s)
