"""The envelope for the set of cells that the device says it is balancing."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hilbench.config.balancing import BalancingSpec
from hilbench.config.limits import LimitsSpec
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.events import EXCUSED, RUNNING, Edge, Event, Forced, Quantity, Resting
from hilbench.core.interval import Span
from hilbench.core.units import format_quantity
from hilbench.reference.findings import Findings
from hilbench.reference.recent import Bounds, Recent

_THRESHOLD, _LIMIT, _FAULT = "BAL-THRESHOLD", "BAL-LIMIT", "BAL-FAULT"
_LATEST_FRAME_NS = 10 * NS_PER_S
_EXCUSES = frozenset(EXCUSED.values())
_NEVER_NS = 1 << 62


class Published(NamedTuple):
    """Cells count from 1."""

    when: Span
    active: frozenset[int]
    faulty: frozenset[int]


class _Objection(NamedTuple):
    name: str
    requirement: str
    finding: str


class BalancingEnvelope:
    """A frame is wrong only if it is so for every level that the inputs may have had in the `reaction` before it.

    `is_paused` says whether the device has given notice that it does not follow its readings. It is seldom asked.
    """

    def __init__(
        self, spec: BalancingSpec, limits: LimitsSpec, cells: int, sensors: int, is_paused: Callable[[], bool]
    ) -> None:
        self.findings = Findings()
        self._spec = spec
        self._limits = limits
        self._count = cells
        self._is_paused = is_paused
        self._reaction_ns = to_ns(spec.reaction)
        self._longest_gap_ns = to_ns(1.5 * spec.frame.period)
        self._cells = Recent(cells, self._reaction_ns + _LATEST_FRAME_NS)
        self._sensors = Recent(sensors, self._reaction_ns + _LATEST_FRAME_NS)
        self._excuses: set[str] = set()
        self._started_ns = _NEVER_NS
        self._excused_until_ns = 0
        self._last: Published | None = None
        self._idle_since_ns: int | None = None

    def tell(self, event: Event) -> None:
        if isinstance(event, Resting | Forced):
            if event.quantity is Quantity.CELL_VOLTAGE:
                self._cells.tell(event)
            elif event.quantity is Quantity.TEMPERATURE:
                self._sensors.tell(event)
        elif isinstance(event, Edge) and event.line == RUNNING:
            self._started_ns = event.when.latest_ns + to_ns(self._limits.startup) if event.level else _NEVER_NS
        elif isinstance(event, Edge) and event.line in _EXCUSES:
            (self._excuses.add if event.level else self._excuses.discard)(event.line)
            self._excused_until_ns = event.when.latest_ns + self._reaction_ns

    def judge(self, frame: Published) -> None:
        """Call this once every change of an input before the frame has been told."""
        objections = [*self._impossible(frame), *self._against_inputs(frame)]
        for name, requirement, finding in objections:
            self.findings.wrong(name, requirement, frame.when.latest_ns, finding)
        self._last = frame

    def _impossible(self, frame: Published) -> Iterator[_Objection]:
        if len(frame.active) > self._spec.most_cells:
            finding = f"{len(frame.active)} cells were balanced at once; the limit is {self._spec.most_cells}"
            yield _Objection("too many cells balanced", _LIMIT, finding)
        if flagged := frame.active & frame.faulty:
            yield _Objection("faulty switch used", _FAULT, f"cell {min(flagged)} was balanced while flagged as faulty")
        if (last := max(frame.active, default=0)) > self._count:
            yield _Objection("false balancing", _THRESHOLD, f"cell {last} was balanced, of {self._count}")

    def _against_inputs(self, frame: Published) -> list[_Objection]:
        window = frame.when.earliest_ns - self._reaction_ns, frame.when.latest_ns
        idle_since_ns, self._idle_since_ns = self._idle_since_ns, None
        cells = self._cells.during(*window)
        if cells is None or self._excuses or frame.when.earliest_ns < self._excused_until_ns:
            return []
        wanting = self._wanting(frame, cells)
        if not (frame.active or wanting) or (sensors := self._sensors.during(*window)) is None:
            return []
        objections = [*self._too_hot(frame, sensors), *self._too_low(frame, cells)]
        is_idle = wanting and window[0] >= self._started_ns and self._all_is_well(cells, sensors)
        if (objections or is_idle) and self._is_paused():
            self._excused_until_ns = frame.when.latest_ns + self._reaction_ns
            return []
        if is_idle:
            # Notice of a pause may come a little after the pause itself.
            self._idle_since_ns = frame.when.latest_ns if idle_since_ns is None else idle_since_ns
            if window[0] >= self._idle_since_ns:
                finding = f"cell {wanting} was left alone, over {self._show(self._spec.start)} above the lowest"
                objections.append(_Objection("no balancing", _THRESHOLD, finding))
        return objections

    def _wanting(self, frame: Published, cells: Bounds) -> int | None:
        """A cell that is surely high enough to start, and for which there is room."""
        level_v = cells.high.min() + self._spec.start + self._spec.tolerance
        if len(frame.active) >= self._spec.most_cells or not cells.low.max() > level_v:
            return None
        high = set((np.flatnonzero(cells.low > level_v) + 1).tolist())
        return min(high - frame.active - frame.faulty, default=None)

    def _all_is_well(self, cells: Bounds, sensors: Bounds) -> bool:
        """A device may stop balancing for any reading that could trip a protection."""
        limits, cold = self._limits, self._limits.undertemperature
        return bool(
            cells.low.min() >= limits.undervoltage.limit + limits.undervoltage.tolerance
            and cells.high.max() <= limits.overvoltage.limit - limits.overvoltage.tolerance
            and sensors.high.max() <= self._spec.hottest - self._spec.hottest_tolerance
            and (cold is None or sensors.low.min() >= cold.limit + cold.tolerance)
        )

    def _too_hot(self, frame: Published, sensors: Bounds) -> Iterator[_Objection]:
        if frame.active and sensors.low.max() > self._spec.hottest:
            hot = f"sensor {sensors.low.argmax() + 1} above {format_quantity(self._spec.hottest, '°C')}"
            yield _Objection("balancing while hot", _LIMIT, f"cell {min(frame.active)} was balanced with {hot}")

    def _too_low(self, frame: Published, cells: Bounds) -> Iterator[_Objection]:
        spec, last, lowest_v = self._spec, self._last, float(cells.low.min())
        is_next = last is not None and frame.when.latest_ns - last.when.earliest_ns <= self._longest_gap_ns
        begun = frame.active - last.active if last and is_next else frozenset()
        for cell in sorted(frame.active):
            level_v = spec.start if cell in begun else spec.stop
            if cell <= self._count and cells.high.item(cell - 1) - lowest_v < level_v - spec.tolerance:
                name, verb = ("early balancing", "began") if cell in begun else ("false balancing", "went on")
                finding = f"balancing of cell {cell} {verb} at less than {self._show(level_v)} above the lowest"
                yield _Objection(name, _THRESHOLD, finding)

    @staticmethod
    def _show(voltage_v: float) -> str:
        return format_quantity(voltage_v, "V")
