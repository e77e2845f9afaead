"""Checks on all the frames that the device sent: their form, and their rates."""

from collections.abc import Iterator
from itertools import pairwise

import can
from cantools.database import DecodeError
from cantools.database.can import Message, Signal

from hilbench.bench.inputs import Stimulus
from hilbench.bench.trace.periods import period_checks, period_range
from hilbench.bench.trace.record import Record
from hilbench.bench.trace.response import Response
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Span
from hilbench.drivers.can_port import Frame
from hilbench.protocols.can_signals import SignalReader

_KINDS = ("identifier", "length", "flags", "range")


def _switches_rate(message: Message) -> bool | None:
    """None if the DBC does not say."""
    if message.dbc is None or (definition := message.dbc.attribute_definitions.get("CANFD_BRS")) is None:
        return None
    given = message.dbc.attributes.get("CANFD_BRS")
    value = definition.default_value if given is None else given.value
    return None if value is None else str(value) == "1"


def _is_in_range(signal: Signal, value: float) -> bool:
    slack = abs(signal.scale) / 1000  # for the rounding of the scaling
    least, most = (value if limit is None else limit for limit in (signal.minimum, signal.maximum))
    return bool(least - slack <= value <= most + slack)


def flaws(message: Message | None, frame: can.Message) -> Iterator[tuple[str, str]]:
    """Each way in which the frame departs from the DBC: its kind, and in words."""
    if message is None:
        kind = "extended identifier" if frame.is_extended_id else "identifier"
        yield "identifier", f"a frame had the {kind} {frame.arbitration_id:#x}, which the DBC lacks"
        return
    if frame.is_fd != message.is_fd:
        yield "flags", f"{message.name} came as a {'CAN FD' if frame.is_fd else 'classic'} frame"
    elif frame.is_fd and _switches_rate(message) not in (None, frame.bitrate_switch):
        yield "flags", f"{message.name} came {'with' if frame.bitrate_switch else 'without'} the bit rate switch"
    if len(frame.data) != message.length:
        yield "length", f"{message.name} had {len(frame.data)} bytes, not {message.length}"
        return
    try:
        values = message.decode_simple(bytes(frame.data), decode_choices=False)
    except DecodeError as error:
        yield "range", f"{message.name} did not parse: {error}"
        return
    for name, value in values.items():
        if isinstance(value, int | float) and not _is_in_range(message.get_signal_by_name(name), value):
            yield "range", f"{message.name}.{name} was {value:g}, outside its range in the DBC"


class TrafficTrace:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._checker = record.checker
        self._messages = record.setup.frames.messages

    def conforms(self, *, requirement: str | None = None) -> None:
        """Check every frame's identifier, length, flags and ranges against the DBC."""
        __tracebackhide__ = True
        frames = [frame.message for frame in self._record.window.frames]
        found: dict[str, list[str]] = {kind: [] for kind in _KINDS}
        for frame in frames:
            for kind, words in flaws(self._messages.get((frame.arbitration_id, frame.is_extended_id)), frame):
                found[kind].append(words)
        checks = []
        for kind, each in found.items():
            message = each[0] if each else f"none of {len(frames)} frames had a wrong {kind.removesuffix('s')}"
            count = len(each) if frames else None
            checks.append(self._checker.count(f"frames with the wrong {kind}", count, message, requirement))
        self._checker.submit(*checks)

    def heartbeat_advances(self, *, requirement: str | None = None) -> None:
        """Check that it is one more in each frame than in the last, and wraps at the end of its range."""
        __tracebackhide__ = True
        reader, least, size = self._heartbeat()
        beats = [reader.read(bytes(frame.message.data)) for frame in self._frames(reader.name.partition(".")[0])]
        wrong = [(one, two) for one, two in pairwise(beats) if one is None or two != least + (one + 1 - least) % size]
        message = f"{reader.name} advanced by one through {len(beats)} frames"
        if wrong:
            message = f"{reader.name} went from {wrong[0][0]} to {wrong[0][1]}"
        count = len(wrong) if len(beats) > 1 else None
        self._checker.submit(self._checker.count("wrong steps of the heartbeat", count, message, requirement))

    def keeps_rate(self, message: str, *, requirement: str | None = None) -> None:
        """As in the device's file. A message that is also sent on a change may come early with new content."""
        __tracebackhide__ = True
        spec = self._record.setup.device.traffic
        if spec is None or message not in spec.periods:
            raise NotCovered(f"the device's file has no traffic.periods.{message}")
        frames, limits = self._frames(message), period_range(spec.periods[message], spec.tolerance)
        longest, shortest = period_checks(self._record, message, [each.when for each in frames], *limits, requirement)
        if message in spec.on_change:
            repeats = [later.when for earlier, later in pairwise(frames) if earlier.message.data == later.message.data]
            if len(repeats) > 1:
                _, shortest = period_checks(self._record, message, repeats, *limits, requirement)
        self._checker.submit(longest, shortest)

    def times(self, message: str) -> list[Span]:
        return [frame.when for frame in self._frames(message)]

    def sends(self, message: str, *, after: Stimulus) -> Response:
        """The first such frame that surely ended after the stimulus."""
        self._record.require_inside(after)
        later = (when for when in self.times(message) if when.earliest_ns >= after._when.latest_ns)
        return Response(self._record, after, f"{message} was sent", "", next(later, None))

    def _frames(self, name: str) -> list[Frame]:
        message = self._record.setup.frames.message(name, "The plan")
        key = message.frame_id, message.is_extended_frame
        frames = self._record.window.frames
        return [frame for frame in frames if (frame.message.arbitration_id, frame.message.is_extended_id) == key]

    def _heartbeat(self) -> tuple[SignalReader, float, float]:
        """With its least value, and how many values it has."""
        reader = self._record.setup.frames.signals.get("heartbeat")
        if reader is None:
            raise NotCovered("the device's file has no can.signals.heartbeat")
        signal = self._messages[reader.key].get_signal_by_name(reader.name.partition(".")[2])
        least = signal.minimum or 0
        return reader, least, (signal.maximum or 2**signal.length - 1) - least + 1
