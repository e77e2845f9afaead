"""A finished capture, and the questions that every check asks of it."""

from dataclasses import dataclass

from hilbench.bench.checker import Checker
from hilbench.bench.inputs import Stimulus
from hilbench.bench.observer import Observer, Window, level_of
from hilbench.bench.setup import Setup
from hilbench.core.events import Edge, Forced, Quantity, Resting
from hilbench.core.interval import Interval, Span


@dataclass(frozen=True)
class Record:
    setup: Setup
    checker: Checker
    observer: Observer
    window: Window
    start_ns: int
    end_ns: int

    @property
    def end(self) -> Span:
        return Span(self.end_ns, self.end_ns)

    def between(self, earlier: Span, later: Span) -> Interval:
        """In true seconds: the probe's clock may be off by its stated drift."""
        probe, counted = self.setup.bench.probe, later.since(earlier)
        drift = probe.drift if probe else 0.0
        return Interval(counted.low - abs(counted.low) * drift, counted.high + abs(counted.high) * drift)

    def edges(self, line: str) -> list[Edge]:
        """The line's changes, beginning with the last one before the capture."""
        changes = [self.window.levels[line]] if line in self.window.levels else []
        for event in self.window.events:
            if isinstance(event, Edge) and event.line == line and (not changes or changes[-1].level != event.level):
                changes.append(event)
        return changes

    def levels(self, quantity: Quantity | None, channel: int) -> list[tuple[Span, Interval]]:
        """Each level that one input took, and when."""
        if quantity is None:
            raise self.checker.misuse("This stimulus changed no input, so it has no level.")
        forced, resting = dict(self.window.inputs), dict(self.window.resting)
        levels = [(Span(self.start_ns, self.start_ns), level_of(forced, resting, quantity, channel))]
        for event in self.window.events:
            if isinstance(event, Resting) and event.quantity is quantity:
                resting[quantity] = event
            elif isinstance(event, Forced) and (event.quantity, event.channel) == (quantity, channel):
                forced = {} if event.level is None else {(quantity, channel): event.level}
            else:
                continue
            if (level := level_of(forced, resting, quantity, channel)) != levels[-1][1]:
                levels.append((event.when, level))
        return levels

    def level_during(self, quantity: Quantity, channel: int, during: Span) -> Interval:
        """Everything that the input can have been in that time."""
        levels = self.levels(quantity, channel)
        ends_ns = [when.latest_ns for when, _ in levels[1:]] + [max(self.end_ns, during.latest_ns)]
        possible = [
            level
            for index, ((when, level), end_ns) in enumerate(zip(levels, ends_ns, strict=True))
            if (index == 0 or when.earliest_ns <= during.latest_ns) and end_ns >= during.earliest_ns
        ]
        return Interval(min(level.low for level in possible), max(level.high for level in possible))

    def require_inside(self, stimulus: Stimulus) -> None:
        if not isinstance(stimulus, Stimulus):
            raise self.checker.misuse(f"after= needs what force(), ramp() or release() returned, not {stimulus!r}.")
        if not self.window.opened_ns <= stimulus._commanded_ns <= self.window.closed_ns:
            raise self.checker.misuse(f'"{stimulus.description}" lies outside this capture. Move it into the block.')
