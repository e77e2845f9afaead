"""The envelope for the readings in the status frames: each must fit what the bench applied while it was taken."""

from collections.abc import Iterator, Mapping

from hilbench.config.monitoring import MonitoringSpec, Periods, SpreadSpec
from hilbench.core.analog import Floats
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.events import CHARGE_CLOSED, DISCHARGE_CLOSED, Edge, Event, Forced, Quantity, Resting
from hilbench.core.interval import Interval, Span
from hilbench.core.units import format_quantity
from hilbench.reference.findings import Findings
from hilbench.reference.recent import Bounds, Recent

ACCURACY_REQUIREMENT, SPREAD_REQUIREMENT = "MON-ACCURACY", "MON-DELTA"
READING_UNITS = {
    "highest_cell": "V",
    "lowest_cell": "V",
    "pack_voltage": "V",
    "highest_temperature": "°C",
    "lowest_temperature": "°C",
    "current": "A",
}
SPREAD_ROLE = "needs_balancing"

_CELLS, _SENSORS = Quantity.CELL_VOLTAGE, Quantity.TEMPERATURE
_PATH: dict[object, int] = {
    Quantity.DISCHARGE_CURRENT: 0,
    Quantity.CHARGE_CURRENT: 1,
    DISCHARGE_CLOSED: 2,
    CHARGE_CLOSED: 3,
}
_LEAST_CURRENT_AGE_S = 1.0
"""The bench confirms that a current really flows only once it has been set for this long."""
_ROUNDING = 1e-9

_Allowed = tuple[str, float, float, float]
"""A role, the least and the most that was applied, and the tolerance."""


class ReadingEnvelope:
    """A device whose contactors have been open may be in a slow mode, so its readings may then be older."""

    def __init__(self, spec: MonitoringSpec, cell_accuracy_v: float | None, cells: int, sensors: int) -> None:
        self.findings = Findings()
        self._spec = spec
        self._cell_accuracy_v = cell_accuracy_v
        self._slow = spec.low_power.periods if spec.low_power else spec.periods
        self._longest_ns = to_ns(max(dict(self._slow).values()) + spec.lag)
        keep_ns = self._longest_ns + to_ns(spec.spread.within if spec.spread else 0) + 5 * NS_PER_S
        self._recent = {_CELLS: Recent(cells, keep_ns), _SENSORS: Recent(sensors, keep_ns)}
        self._path = Recent(len(_PATH), keep_ns)
        self._closed: dict[str, int] = {}
        self._closed_at_all = False
        for channel in _PATH.values():
            self._path.tell(Forced(Span(0, 0), Quantity.CHARGE_CURRENT, channel, Interval(0, channel >= 2)))

    def tell(self, event: Event) -> None:
        if isinstance(event, Edge):
            if event.line in _PATH:
                self._take_contact(event)
        elif isinstance(event, Resting | Forced) and event.quantity in self._recent:
            self._recent[event.quantity].tell(event)
        elif isinstance(event, Forced):
            self._path.tell(event._replace(channel=_PATH[event.quantity], level=event.level or Interval(0, 0)))

    def judge(self, when: Span, values: Mapping[str, float]) -> None:
        """`values` are one frame's, by role."""
        periods = self._periods(when)
        for role, least, most, tolerance in self._allowed(when, periods):
            value = values.get(role)
            if value is not None and not least - tolerance - _ROUNDING <= value <= most + tolerance + _ROUNDING:
                self._object(when, role, value, Interval(least, most), tolerance)
        if self._spec.spread and SPREAD_ROLE in values:
            self._judge_spread(self._spec.spread, when, periods, bool(values[SPREAD_ROLE]))

    def _take_contact(self, edge: Edge) -> None:
        level = Interval(edge.level, edge.level)
        self._path.tell(Forced(edge.when, Quantity.CHARGE_CURRENT, _PATH[edge.line], level))
        if edge.level:
            # A device that closes for the first time has only just started, and has had no time to slow down.
            self._closed[edge.line] = edge.when.latest_ns + self._longest_ns * self._closed_at_all
        elif self._closed.pop(edge.line, None) is not None:
            self._closed_at_all = True

    def _periods(self, when: Span) -> Periods:
        is_awake = any(since_ns <= when.earliest_ns for since_ns in self._closed.values())
        return self._spec.periods if is_awake else self._slow

    def _allowed(self, when: Span, periods: Periods) -> Iterator[_Allowed]:
        spec, accuracy_v = self._spec, self._cell_accuracy_v
        cells = self._in_range(self._during(self._recent[_CELLS], when, periods.voltage), spec.range.voltage)
        if cells and accuracy_v is not None:
            yield from _extremes("cell", cells, accuracy_v)
            yield "pack_voltage", cells.low.sum().item(), cells.high.sum().item(), len(cells.low) * accuracy_v
        sensors = self._during(self._recent[_SENSORS], when, periods.temperature)
        if sensors := self._in_range(sensors, spec.range.temperature):
            yield from _extremes("temperature", sensors, spec.temperature_accuracy)
        if path := self._during(self._path, when, max(periods.current, _LEAST_CURRENT_AGE_S)):
            low, high = path.low.tolist(), path.high.tolist()
            least_a, most_a = low[0] * low[2] - high[1] * high[3], high[0] * high[2] - low[1] * low[3]
            if (size_a := max(-least_a, most_a)) <= spec.range.current:
                yield "current", least_a, most_a, spec.current_tolerance(size_a)

    def _during(self, recent: Recent, when: Span, period_s: float) -> Bounds | None:
        return recent.during(when.earliest_ns - to_ns(period_s + self._spec.lag), when.latest_ns)

    @staticmethod
    def _in_range(bounds: Bounds | None, span: tuple[float, float]) -> Bounds | None:
        """A device owes no accuracy beyond its range. This also leaves out channels that the bench does not know."""
        is_inside = bounds and span[0] <= _least(bounds.low) and _most(bounds.high) <= span[1]
        return bounds if is_inside else None

    def _judge_spread(self, spread: SpreadSpec, when: Span, periods: Periods, flagged: bool) -> None:
        cells = self._during(self._recent[_CELLS], when, periods.voltage + spread.within)
        if not (cells := self._in_range(cells, self._spec.range.voltage)):
            return
        if flagged and (most_v := _most(cells.high) - _least(cells.low)) <= spread.limit - spread.tolerance:
            finding = f"a spread of at most {format_quantity(most_v, 'V')} was flagged for balancing"
            self.findings.wrong("spread flagged falsely", SPREAD_REQUIREMENT, when.latest_ns, finding)
        elif not flagged and (least_v := _most(cells.low) - _least(cells.high)) > spread.limit:
            finding = f"a spread of at least {format_quantity(least_v, 'V')} was not flagged for balancing"
            self.findings.wrong("spread not flagged", SPREAD_REQUIREMENT, when.latest_ns, finding)

    def _object(self, when: Span, role: str, value: float, applied: Interval, tolerance: float) -> None:
        name, unit = role.replace("_", " "), READING_UNITS[role]
        finding = (
            f"the {name} was reported as {format_quantity(value, unit)} while it was {applied.describe(unit)}; "
            f"the tolerance is {format_quantity(tolerance, unit)}"
        )
        self.findings.wrong(f"wrong {name}", ACCURACY_REQUIREMENT, when.latest_ns, finding)


def _extremes(noun: str, bounds: Bounds, tolerance: float) -> Iterator[_Allowed]:
    yield f"highest_{noun}", _most(bounds.low), _most(bounds.high), tolerance
    yield f"lowest_{noun}", _least(bounds.low), _least(bounds.high), tolerance


def _least(values: Floats) -> float:
    """Several times quicker than `min`."""
    return float(values[values.argmin()])


def _most(values: Floats) -> float:
    return float(values[values.argmax()])
