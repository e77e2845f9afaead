"""`with bench.black_box.audit():` holds the events that the log gained against what the bench applied and saw."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hilbench.bench.trace.capture import Trace
from hilbench.bench.trace.record import Record
from hilbench.core.clock import to_ns
from hilbench.core.events import RUNNING, Edge, Quantity
from hilbench.core.interval import Interval, Span
from hilbench.drivers.can_port import Frame
from hilbench.protocols.black_box import ALARM_STEPS
from hilbench.protocols.can_signals import FrameKey
from hilbench.reference.log.events import Applied, Change, Entry, Happening, Subject, judge_events, judge_states
from hilbench.reference.log.periodic import current_tolerance_a

if TYPE_CHECKING:
    from hilbench.bench.black_box.box import BlackBox
    from hilbench.bench.trial import Trial

_FAULT_ROLES = ("fault_code", "fault_channel", "fault_active")


@contextmanager
def audit(trial: "Trial", box: "BlackBox") -> Iterator[None]:
    """The capture overlaps the stretch of log at both ends, so that whatever is in the one can be in the other."""
    __tracebackhide__ = True
    spec, state = box.spec, trial.signal("state")
    for role in _FAULT_ROLES:
        trial.signal(role)
    with Trace(trial) as trace:
        trial.pacer.wait(to_ns(spec.settling))
        mark, ticks = box.mark(), box.read_tick()
        start_ns = trial.observer.now().latest_ns
        yield
        due = Span(start_ns, trial.observer.now().latest_ns)
        trial.pacer.wait(to_ns(spec.settling))
        events = [(ticks.place(event.tick_ms), event) for event in box.events(mark)]
        trial.pacer.wait(to_ns(spec.time_tolerance))
    record = trace._record
    if any(isinstance(event, Edge) and event.line == RUNNING for event in record.window.events):
        raise trial.checker.misuse("An audit cannot span a reset, which restarts the tick. Make one on each side.")
    entries = [Entry(Subject(event.type, event.fault, event.number), when, event.value) for when, event in events]
    changes = [Change(when, event.data[0], event.data[1]) for when, event in events if event.type == "state_change"]
    frames = [frame for frame in record.window.frames if _key(frame) == state.key]
    seen = [
        (frame.when, int(value)) for frame in frames if (value := state.read(bytes(frame.message.data))) is not None
    ]
    at_first = {value for when, value in seen if when.earliest_ns <= start_ns}
    during = [(when, value) for when, value in seen if _within(when, due)]
    trial.checker.submit(
        *judge_events(entries, list(_happenings(record, box, due)), set(ALARM_STEPS), spec.time_tolerance),
        *judge_states(changes, at_first, during, spec.time_tolerance),
    )


def _happenings(record: Record, box: "BlackBox", due: Span) -> Iterator[Happening]:
    signals = record.setup.frames.signals
    for frame in record.window.frames:
        if _key(frame) != signals["fault_code"].key:
            continue
        code, channel, active = (int(signals[role].read(bytes(frame.message.data)) or 0) for role in _FAULT_ROLES)
        fault, is_due = record.setup.frames.faults.get(code, f"code {code}"), _within(frame.when, due)
        yield Happening(Subject("fault" if active else "fault_cleared", fault, channel or None), frame.when, is_due)
        if active and fault in box.spec.types:
            applied = _applied(record, box, fault, channel, frame.when) if is_due else None
            yield Happening(Subject(fault, fault, channel or None), frame.when, is_due, applied)


def _applied(record: Record, box: "BlackBox", fault: str, number: int, reported: Span) -> Applied | None:
    """The levels from the report until the device must have read them. None for an input that the device lacks."""
    dut, spec = record.setup.dut, box.spec
    if fault not in dut.protections:
        return None
    quantity = dut.protections[fault].quantity
    fitted = {Quantity.CELL_VOLTAGE: dut.cells, Quantity.TEMPERATURE: dut.sensors}.get(quantity)
    if fitted is not None and number not in fitted:
        return None
    history = record.levels(quantity, 0 if fitted is None else number - 1)
    levels = [level for when, level in history if when.latest_ns <= reported.earliest_ns][-1:]
    end_ns = reported.latest_ns + to_ns(spec.settling)
    levels += [level for when, level in history if when.latest_ns > reported.earliest_ns and when.earliest_ns < end_ns]
    if quantity is Quantity.CELL_VOLTAGE:
        return Applied(levels, "V", dut.limits.cell_accuracy)
    if quantity is Quantity.TEMPERATURE:
        return Applied(levels, "°C", spec.accuracy.temperature + ALARM_STEPS[fault] / 2)
    tolerance_a = current_tolerance_a(spec, levels[0].middle) + ALARM_STEPS[fault] / 2
    if quantity is Quantity.CHARGE_CURRENT:
        levels = [Interval(-level.high, -level.low) for level in levels]
    return Applied(levels, "A", tolerance_a)


def _within(when: Span, due: Span) -> bool:
    return when.latest_ns >= due.earliest_ns and when.earliest_ns <= due.latest_ns


def _key(frame: Frame) -> FrameKey:
    return frame.message.arbitration_id, frame.message.is_extended_id
