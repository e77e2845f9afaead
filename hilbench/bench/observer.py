"""Gathers what the probe and the CAN adapter saw onto one timeline, for the reference and for open captures."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from hilbench.bench.frame_alignment import FrameAligner
from hilbench.bench.frame_events import FrameEvents
from hilbench.bench.setup import Setup
from hilbench.core.analog import CROSSING_RESOLUTION_NS
from hilbench.core.clock import NS_PER_S, Clock, to_ns
from hilbench.core.events import (
    CHARGE_CLOSED,
    CHARGE_ENABLE,
    DISCHARGE_CLOSED,
    DISCHARGE_ENABLE,
    OTHER_LINES,
    RUNNING,
    Edge,
    Event,
    Forced,
    Quantity,
    Resting,
)
from hilbench.core.interval import Interval, Span
from hilbench.drivers.can_port import CanPort, Frame
from hilbench.drivers.probe import Probe
from hilbench.protocols.can_signals import FrameKey
from hilbench.reference.model import Reference

_CONTACT_OF = {CHARGE_ENABLE: CHARGE_CLOSED, DISCHARGE_ENABLE: DISCHARGE_CLOSED}
_LONGEST_SILENCE_NS = NS_PER_S  # a device that stops reporting its lines does not stop the reference


@dataclass
class Window:
    """Everything from the start of a capture."""

    levels: dict[str, Edge]
    """Each line's last edge before the start."""
    inputs: dict[tuple[Quantity, int], Interval]
    resting: dict[Quantity, Resting]
    last_frames: dict[FrameKey, Frame]
    opened_ns: int
    closed_ns: int = 0
    """These two are on the bench's clock."""
    events: list[Event] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)


class Observer:
    def __init__(self, setup: Setup, clock: Clock, probe: Probe | None, can: CanPort | None) -> None:
        device, probe_spec = setup.device, setup.bench.probe
        self.probe = probe
        self.last_edges: dict[str, Edge] = {}
        self.edges: list[Edge] = []
        self.last_frames: dict[FrameKey, Frame] = {}
        self.markers: list[Span] = []
        self.on_event: Callable[[Event], object] = lambda event: None
        self.on_frame: Callable[[Frame], object] = lambda frame: None
        self.visible_faults = set(setup.frames.faults.values()) if can else set()
        self.reference = Reference(device.limits, device.pack.cells, device.pack.sensors, self.visible_faults)
        self._clock = clock
        self._can = can
        self._contactors = device.pack.contactors
        self._probed = set[str](probe_spec.lines) if probe and probe_spec else set()
        self._frame_events = FrameEvents(setup.frames, device.limits, self._hottest_c, with_lines=probe is None)
        self.lines = self._probed | (self._frame_events.lines if can else set())
        """The lines that this bench can see."""
        self._aligner = None
        if probe_spec and setup.bench.can and "frame_end" in self._probed:
            self._aligner = FrameAligner(probe_spec.drift + setup.bench.can.drift)
        self._unaligned: deque[Frame] = deque()
        self._forced: dict[tuple[Quantity, int], Interval] = {}
        self._resting: dict[Quantity, Resting] = {}
        self._windows: list[Window] = []
        self.seen_until_ns = 0
        """Everything that began before this has been gathered."""

    @property
    def has_lost_lines(self) -> bool:
        """The lines are known from frames alone, and those have stopped."""
        reported_ns = self._frame_events.lines_reported_ns
        return reported_ns is not None and reported_ns < self.seen_until_ns

    @property
    def started_hot(self) -> bool:
        return self._frame_events.started_hot

    @property
    def silence_ns(self) -> int:
        """For how long a running device has sent no frame."""
        if self._can is None or not self.level(RUNNING):
            return 0
        heard = [self.last_edges[RUNNING].when, *(frame.when for frame in self.last_frames.values())]
        return self.seen_until_ns - max(when.latest_ns for when in heard)

    def on_timeline(self, bench_ns: int) -> Span:
        return self.probe.on_timeline(bench_ns) if self.probe else Span(bench_ns, bench_ns)

    def now(self) -> Span:
        return self.on_timeline(self._clock.now_ns)

    def since(self, bench_ns: int) -> Span:
        return Span(self.on_timeline(bench_ns).earliest_ns, self.now().latest_ns)

    def blind_ns(self, line: str) -> int:
        if line in self._probed and self.probe:
            return self.probe.blind_ns
        return self._frame_events.longest_gap_ns if line in _CONTACT_OF else 0

    def measures(self, line: str) -> bool:
        return line in self._probed

    def infers(self, line: str) -> bool:
        """A contactor that is not probed is taken to follow its drive line, within its travel time."""
        return any(line == contact and drive in self.lines for drive, contact in _CONTACT_OF.items())

    def is_forced(self, quantity: Quantity, channel: int) -> bool:
        return (quantity, channel) in self._forced

    def level(self, line: str) -> bool | None:
        edge = self.last_edges.get(line)
        return None if edge is None else edge.level

    def input_level(self, quantity: Quantity, channel: int) -> Interval:
        return level_of(self._forced, self._resting, quantity, channel)

    def open_window(self) -> Window:
        state = dict(self.last_edges), dict(self._forced), dict(self._resting), dict(self.last_frames)
        window = Window(*state, self._clock.now_ns)
        self._windows.append(window)
        return window

    def close_window(self, window: Window) -> None:
        self._windows = [other for other in self._windows if other is not window]

    @property
    def is_capturing(self) -> bool:
        return bool(self._windows)

    def show(self, event: Event) -> None:
        """To the open captures alone."""
        for window in self._windows:
            window.events.append(event)

    def tell(self, event: Event) -> None:
        if not (isinstance(event, Edge) and event.line in OTHER_LINES):
            self.reference.tell(event)
        self.on_event(event)
        self.show(event)
        if isinstance(event, Edge):
            self._note_edge(event)
        elif isinstance(event, Resting):
            self._resting[event.quantity] = event
        elif isinstance(event, Forced):
            self._forced.pop((event.quantity, event.channel), None)
            if event.level is not None:
                self._forced[event.quantity, event.channel] = event.level

    def poll(self) -> None:
        seen_ns = self.now().earliest_ns
        if self.probe:
            for edge in self.probe.poll():
                self._take_probed(edge)
            seen_ns = min(seen_ns, self.probe.seen_until_ns)
        if self._can:
            seen_ns = min(seen_ns, self._poll_can(self._can))
            if (reported_ns := self._frame_events.lines_reported_ns) is not None:
                seen_ns = min(seen_ns, max(reported_ns, seen_ns - _LONGEST_SILENCE_NS))
        self.seen_until_ns = max(self.seen_until_ns, seen_ns)

    def advance_reference(self) -> None:
        # The plant reports a crossing a moment after the fact.
        self.reference.advance(self.seen_until_ns - 2 * CROSSING_RESOLUTION_NS)

    def _hottest_c(self) -> float:
        """The most that any sensor can be, of those that the bench knows."""
        resting = self._resting.get(Quantity.TEMPERATURE)
        channels = range(0 if resting is None else len(resting.high))
        highs = (self.input_level(Quantity.TEMPERATURE, channel).high for channel in channels)
        return max(filter(math.isfinite, highs), default=-math.inf)

    def _take_probed(self, edge: Edge) -> None:
        if edge.line not in ("marker", "frame_end"):
            self.tell(edge)
        elif self.last_edges.setdefault(edge.line, edge) is edge:
            return
        elif edge.line == "marker":
            self.markers.append(edge.when)
        elif self._aligner:
            self._aligner.mark(edge.when)

    def _note_edge(self, edge: Edge) -> None:
        self.last_edges[edge.line] = edge
        self.edges.append(edge)
        if edge.line == RUNNING:
            for event in self._frame_events.follow_controller(edge):
                self.tell(event)
        contact = _CONTACT_OF.get(edge.line)
        if contact and contact not in self._probed:
            fastest_s, slowest_s = self._contactors.closing if edge.level else self._contactors.opening
            when = Span(edge.when.earliest_ns + to_ns(fastest_s), edge.when.latest_ns + to_ns(slowest_s))
            self.tell(Edge(when, contact, edge.level))

    def _poll_can(self, can: CanPort) -> int:
        complete_ns = self.on_timeline(can.complete_until_ns).earliest_ns
        for (earliest_ns, latest_ns), message in can.take():
            when = Span(self.on_timeline(earliest_ns).earliest_ns, self.on_timeline(latest_ns).latest_ns)
            self._unaligned.append(Frame(when, message))
        while self._unaligned:
            frame = self._unaligned[0]
            if self._aligner and self.probe:
                if frame.when.latest_ns >= self.probe.seen_until_ns:
                    return min(complete_ns, frame.when.earliest_ns)
                frame = frame._replace(when=self._aligner.align(to_ns(frame.message.timestamp), frame.when))
            self._unaligned.popleft()
            self._take_frame(frame)
        return complete_ns

    def _take_frame(self, frame: Frame) -> None:
        self.last_frames[frame.message.arbitration_id, frame.message.is_extended_id] = frame
        self.on_frame(frame)
        for window in self._windows:
            window.frames.append(frame)
        for event in self._frame_events.of(frame):
            self.tell(event)


def level_of(
    forced: dict[tuple[Quantity, int], Interval], resting: dict[Quantity, Resting], quantity: Quantity, channel: int
) -> Interval:
    if (quantity, channel) in forced:
        return forced[quantity, channel]
    return Interval(float(resting[quantity].low[channel]), float(resting[quantity].high[channel]))
