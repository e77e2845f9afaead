"""Changes one of the device's inputs, and finds out when the change arrived there."""

from collections.abc import Callable
from typing import NamedTuple

from hilbench.bench.observer import Observer
from hilbench.bench.pacer import Pacer
from hilbench.config.bench import ProbeSpec
from hilbench.core.clock import NS_PER_MS, Clock, to_ns
from hilbench.core.errors import BenchError
from hilbench.core.events import CHARGE_ENABLE, DISCHARGE_ENABLE, FULL_POWER
from hilbench.core.interval import Span
from hilbench.drivers.probe import TriggeringProbe
from hilbench.drivers.roles import Instrument

_BOUNCE_NS = NS_PER_MS


class Arrival(NamedTuple):
    when: Span
    advice: str
    """What would narrow `when`."""


class Stimulator:
    def __init__(self, clock: Clock, observer: Observer, pacer: Pacer, spec: ProbeSpec | None) -> None:
        self.answer_due_within_ns: int | None = None
        """Set while the step to come passes a limit."""
        self._proven_roles: set[str] = set()
        self._clock = clock
        self._observer = observer
        self._pacer = pacer
        self._spec = spec
        self._unsettled_until_ns: int | None = None
        self._believed: tuple[Span, Span] | None = None
        """The last command's window and its marker, while a second marker could still belie that."""

    def tend(self) -> None:
        """A second marker, with no command or edge to explain it, shows that the first may have been noise."""
        if self._believed is None:
            return
        window, marker = self._believed
        second = next((each for each in self._observer.markers if each.latest_ns > marker.latest_ns), None)
        if second is None:
            return
        self._believed = None
        since = Span(window.earliest_ns, second.earliest_ns - 1)
        if _overlap(second, window) and not any(_overlap(edge.when, since) for edge in self._observer.edges):
            raise BenchError("The probe's marker fired twice for one step. Check its wiring for noise and bounce.")

    def send_untimed(self, instrument: Instrument, command: Callable[[], object]) -> Span:
        """Does not wait. The span runs from before the command until the output has surely settled."""
        start_ns, self._believed = self._clock.now_ns, None
        with self._pacer.guard():
            command()
        settled_ns = self._clock.now_ns + to_ns(instrument.settling_s)
        self._unsettled_until_ns = max(self._unsettled_until_ns or 0, settled_ns)
        on_timeline = self._observer.on_timeline
        return Span(on_timeline(start_ns).earliest_ns, on_timeline(settled_ns).latest_ns)

    def settle(self) -> None:
        """Wait for all that was sent untimed, so that no marker of it is still to come."""
        while (until_ns := self._unsettled_until_ns) is not None:
            self._unsettled_until_ns = None
            with self._pacer.holding_reference():
                self._pacer.catch_up(self._observer.on_timeline(until_ns).latest_ns - min(0, self._delay_ns[0]))

    def apply(self, role: str, instrument: Instrument, command: Callable[[], object]) -> Arrival:
        """Returns once the change has arrived. Tell the observer of it before the next wait."""
        with self._pacer.holding_reference():
            self.settle()
            return self._apply(role, instrument, command)

    @property
    def _delay_ns(self) -> tuple[int, int]:
        least_s, most_s = self._spec.path_delay if self._spec else (0.0, 0.0)
        return to_ns(least_s), to_ns(most_s)

    def _at_device(self, at_probe: Span) -> Arrival:
        least_ns, most_ns = self._delay_ns
        when = Span(at_probe.earliest_ns + least_ns, at_probe.latest_ns + most_ns)
        return Arrival(when, "a faster probe.sample_rate, or a tighter probe.path_delay")

    def _apply(self, role: str, instrument: Instrument, command: Callable[[], object]) -> Arrival:
        probe = self._observer.probe
        if probe is None or self._spec is None or role not in self._spec.timed:
            when = self.send_untimed(instrument, command)
            self.settle()
            return Arrival(when, f'a timing probe that has "{role}" among its timed roles')
        if isinstance(probe, TriggeringProbe):
            with self._pacer.guard():
                probe.hold()
                self.send_untimed(instrument, command)
                self.settle()
                self._prove_switch(role)
                return self._at_device(probe.fire())
        return self._await_marker(instrument, command)

    def _prove_switch(self, role: str) -> None:
        """A switch that let the level through early would make every response look too quick."""
        if self.answer_due_within_ns is None or role in self._proven_roles:
            return
        self._proven_roles.add(role)
        high = [line for line in (CHARGE_ENABLE, DISCHARGE_ENABLE, FULL_POWER) if self._observer.level(line)]
        if self._pacer.wait_until(lambda: not all(map(self._observer.level, high)), self.answer_due_within_ns):
            raise BenchError(
                f"The device tripped while the fast switch was to hold back the step on the {role}. "
                "Check the switch and its trigger, or take that role out of probe.timed."
            )

    def _await_marker(self, instrument: Instrument, command: Callable[[], object]) -> Arrival:
        observer = self._observer
        self._pacer.wait(0)
        observer.markers.clear()
        start_ns, known_edges = self._clock.now_ns, len(observer.edges)
        window = self.send_untimed(instrument, command)
        last_ns = window.latest_ns - min(0, self._delay_ns[0])
        longest_ns = last_ns - window.earliest_ns + to_ns(5)
        markers, allowed = observer.markers, Span(window.earliest_ns, last_ns)

        def is_over() -> bool:
            return observer.seen_until_ns >= min(last_ns, markers[-1].latest_ns + _BOUNCE_NS if markers else last_ns)

        self._pacer.wait_until(is_over, longest_ns)
        # An edge outside the window is not this command's, and a step too small to move the output makes none.
        if not markers or not _overlap(markers[0], allowed):
            self.settle()
            return Arrival(window, "a marker that fires on this step; check its wiring")
        if any(edge.when == markers[0] and observer.measures(edge.line) for edge in observer.edges[known_edges:]):
            self.settle()
            return Arrival(window, "a marker that does not change in the same sample as a line; check its wiring")
        marker = markers[0]
        for bounce in markers[1:]:
            if bounce.earliest_ns < marker.latest_ns + _BOUNCE_NS:
                marker = Span(marker.earliest_ns, bounce.latest_ns)
        self._unsettled_until_ns, self._believed = None, (allowed, marker)
        if observer.probe:
            observer.probe.note_cause(start_ns, marker)
        return self._at_device(marker)


def _overlap(one: Span, other: Span) -> bool:
    return one.earliest_ns <= other.latest_ns and other.earliest_ns <= one.latest_ns
