"""AUDIT_LOGGER: the black box. Events go to the flash from the interrupt, so a restart of the service loses none."""

from collections.abc import Callable, Iterator
from functools import partial

from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault, State
from hilbench.firmware.demo.storage.readout import Readout, whole_number
from hilbench.firmware.demo.storage.records import (
    EVENT,
    SNAPSHOT,
    EventType,
    fault_event,
    signed,
    unsigned,
    value_event,
)
from hilbench.firmware.demo.storage.ring import Ring
from hilbench.firmware.demo.storage.statistics import Statistics

FRESH_READING_NS = 300 * NS_PER_MS
"""A comparator trips before the chips have measured the cell, so a voltage alarm waits this long for its value."""
_FURTHEST: dict[Code, Callable[[float, float], float]] = {Code.OVERVOLTAGE: max, Code.UNDERVOLTAGE: min}


class AuditLogger:
    name = "AUDIT_LOGGER"
    period_ns = 250 * NS_PER_MS

    def __init__(self, context: Context) -> None:
        self._context = context
        self._ring = Ring(context.store.flash, context.settings.log.sectors)
        self._ring.when_idle = self._log_filler
        self._fillers: Iterator[int] = iter(())
        self._statistics = Statistics(context)
        self._snapshot_period_ns = self._snapshot_due_ns = context.settings.log.snapshot_period_s * NS_PER_S
        self._sampled_ns = 0
        Readout(context, self._ring)
        context.console.add("log fill", self._fill)
        context.console.add("log statistics", self._statistics.text)
        context.console.add("log forget", self._statistics.forget_extremes)
        context.events.fault_listeners.append(self._log_fault)
        context.events.state_listeners.append(self._log_state)
        self._log(EventType.BOOT, bytes(3))

    def start(self) -> None:
        """The ring and the statistics outlast a restart."""

    def step(self) -> None:
        now_ns = self._context.hardware.now_ns
        if self._context.cells.ready:
            self._statistics.sample((now_ns - self._sampled_ns) / NS_PER_S)
        self._sampled_ns = now_ns
        if now_ns >= self._snapshot_due_ns:
            self._snapshot_due_ns = (now_ns // self._snapshot_period_ns + 1) * self._snapshot_period_ns
            self._ring.append(self._snapshot())
            self._statistics.save()

    def _log(self, kind: EventType, data: bytes) -> None:
        self._ring.append(EVENT.pack(self._context.kernel.tick_ms, kind, data))

    def _log_fault(self, fault: Fault) -> None:
        self._log(*fault_event(fault))
        hardware, tick_ms = self._context.hardware, self._context.kernel.tick_ms
        if fault.active and fault.code in _FURTHEST:
            hardware.call_at(hardware.now_ns + FRESH_READING_NS, partial(self._log_cell, fault, tick_ms))
        elif fault.active:
            self._log_value(fault, tick_ms)

    def _log_cell(self, fault: Fault, tick_ms: int) -> None:
        cells = self._context.cells
        if cells.ready and fault.channel is not None:
            fault = fault._replace(value=_FURTHEST[fault.code](fault.value, cells.cell_mv.item(fault.channel) / 1000))
        self._log_value(fault, tick_ms)

    def _log_value(self, fault: Fault, tick_ms: int) -> None:
        if event := value_event(fault):
            self._ring.append(EVENT.pack(tick_ms, *event))

    def _log_state(self, old: State, new: State) -> None:
        self._log(EventType.STATE_CHANGE, bytes([old, new, 0]))

    def _fill(self, first: str, count: str) -> None:
        """Numbered events for testing the ring, written whenever the flash has nothing else to do."""
        start = whole_number(first)
        self._fillers = iter(range(start, start + whole_number(count)))
        self._log_filler()

    def _log_filler(self) -> None:
        if (serial := next(self._fillers, None)) is not None:
            self._log(EventType.FILLER, (serial & 0xFFFFFF).to_bytes(3))

    def _snapshot(self) -> bytes:
        state, cells, settings = self._context.state, self._context.cells, self._context.settings.log
        return SNAPSHOT.pack(
            self._context.kernel.tick_ms,
            unsigned(cells.pack_voltage_v() / settings.voltage_step_v, 16),
            signed(state.current_a / settings.current_step_a, 16),
            unsigned(state.soc * 100, 8),
            signed(state.hottest_c, 8),
            unsigned(cells.highest_mv, 16),
            unsigned(cells.lowest_mv, 16),
        )
