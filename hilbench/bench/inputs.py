"""The device's inputs that a plan can force: a cell, a temperature sensor, or the current in one direction."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from hilbench.bench.checker import Checker
from hilbench.bench.close_calls import CloseCalls
from hilbench.bench.observer import Observer
from hilbench.bench.pacer import Pacer
from hilbench.bench.stimulator import Arrival, Stimulator
from hilbench.core.clock import NS_PER_S, Action, Clock
from hilbench.core.errors import NotCovered
from hilbench.core.events import Forced, Quantity
from hilbench.core.interval import Interval, Span
from hilbench.core.units import format_quantity

_MOST_RAMP_STEPS = 100_000
_NOTABLE_OVERRUN = 1.25


@dataclass(frozen=True)
class Stimulus:
    """A change at one input, or anything else that the bench did. Hand it to a check as `after=`."""

    description: str
    _quantity: Quantity | None = field(repr=False)
    _channel: int = field(repr=False)
    _began: Span = field(repr=False)
    _when: Span = field(repr=False)
    """When it passed `_limit`, or else when it was complete."""
    _limit: float | None = field(repr=False)
    _advice: str = field(repr=False)
    _commanded_ns: int = field(repr=False)
    """On the bench's clock."""
    _changed: bool = field(default=True, repr=False)
    _steps: Sequence[tuple[Span, Interval]] = field(default=(), repr=False)
    """Each level of a ramp, and when it arrived."""


@dataclass(frozen=True)
class InputContext:
    clock: Clock
    observer: Observer
    pacer: Pacer
    stimulator: Stimulator
    checker: Checker
    limits: Mapping[Quantity, Sequence[tuple[float, int]]]
    """The device's limits on each quantity, each with the direction in which it is passed."""
    keep_alive: Action
    refresh: Callable[[Quantity], object]
    """Brings the observer's resting levels up to date."""
    close_calls: CloseCalls
    latest_trip_ns: int


class Input(ABC):
    _RAMP_STEP: ClassVar[float]

    def __init__(self, context: InputContext, quantity: Quantity, channel: int, allowed: tuple[float, float]) -> None:
        self.number = channel + 1
        self._context = context
        self._quantity = quantity
        self._channel = channel
        self._allowed = allowed
        self._forced: float | None = None

    def __str__(self) -> str:
        return self._quantity.channel_name(self._channel)

    @abstractmethod
    def accuracy(self, value: float) -> float:
        """How far the true level can be from a setting of `value`."""

    def just_past(self, level: float, direction: int) -> float:
        """The nearest setting that is surely above (1) or below (-1) `level`."""
        return level + direction * 1.1 * self.accuracy(level)

    @property
    def level(self) -> Interval:
        """Where the input lies now, forced or not. For a current, what the instrument is set to."""
        self._context.refresh(self._quantity)
        return self._level()

    def force(self, value: float) -> Stimulus:
        """Step to `value`. Returns once the step has arrived at the device."""
        self._refuse_unsafe(value)
        before, commanded_ns = self._level(), self._context.clock.now_ns
        if value == self._forced:
            arrival, level = Arrival(self._context.observer.now(), "a step to a new value"), before
        else:
            stimulator, will_trip = self._context.stimulator, self._limits_passed(before, Interval(value, value))
            stimulator.answer_due_within_ns = self._context.latest_trip_ns if will_trip else None
            try:
                with self._context.pacer.guard():
                    arrival, level = self._set(value)
            finally:
                stimulator.answer_due_within_ns = None
            self._forced = value
            self._context.observer.tell(Forced(arrival.when, self._quantity, self._channel, level))
        passed = self._limits_passed(before, level)
        self._context.close_calls.add_step(self._quantity, passed, arrival.when)
        limit = passed[-1] if passed else None
        action = f"went to {self._show(value)}" if limit is None else f"passed {self._show(limit)}"
        return replace(self._stimulus(action, arrival, limit, commanded_ns), _changed=level != before)

    def release(self) -> Stimulus:
        """Hand the input back: a cell or a sensor to the pack, a current to zero."""
        arrival = Arrival(self._context.observer.now(), "forcing the input first")
        commanded_ns, changed = self._context.clock.now_ns, self._forced is not None
        if changed:
            with self._context.pacer.guard():
                arrival = self._unset()
            self._forced = None
            self._context.observer.tell(Forced(arrival.when, self._quantity, self._channel, None))
        return replace(self._stimulus("was released", arrival, None, commanded_ns), _changed=changed)

    def ramp(self, start: float, end: float, *, duration: float) -> Stimulus:
        """Go from `start` to `end` in small steps. The stimulus counts from when the ramp passed a limit."""
        self._refuse_unsafe(end)
        checker = self._context.checker
        if not (duration_ns := checker.duration_ns(duration, "A ramp")):
            raise checker.misuse(f"A ramp cannot last {duration} s. Give a time above zero.")
        first = self.force(start)
        steps = [(first, self._level())]
        count = min(max(1, math.ceil(abs(end - start) / self._RAMP_STEP)), _MOST_RAMP_STEPS)
        clock = self._context.clock
        start_ns = clock.now_ns
        for index in range(1, count + 1):
            self._context.pacer.wait(start_ns + duration_ns * index // count - clock.now_ns)
            # Rounding could carry the last step past `end`, which may be a safety limit.
            value = end if index == count else start + (end - start) * index / count
            steps.append((self.force(value), self._level()))
        if (took_s := (clock.now_ns - start_ns) / NS_PER_S) > _NOTABLE_OVERRUN * duration:
            times = f"{format_quantity(took_s, 's')}, not {format_quantity(duration, 's')}"
            checker.note(f"A ramp of {self} took {times}: the instrument cannot step faster.")
        origin: dict[str, Any] = {
            "_began": first._began,
            "_commanded_ns": first._commanded_ns,
            "_changed": any(step._changed for step, _ in steps),
            "_steps": [(step._when, level) for step, level in steps],
        }
        if not (passed := self._limits_passed(steps[0][1], steps[-1][1])):
            return replace(steps[-1][0], description=f"{self} reached {self._show(end)}", **origin)
        limit = passed[-1]
        sign = 1 if end > start else -1
        maybe = next(step for step, level in steps if max(sign * level.low, sign * level.high) > sign * limit)
        surely = next(step for step, level in steps if min(sign * level.low, sign * level.high) > sign * limit)
        arrival = Arrival(Span(maybe._when.earliest_ns, surely._when.latest_ns), "a step in place of the ramp")
        return replace(self._stimulus(f"passed {self._show(limit)}", arrival, limit, start_ns), **origin)

    @abstractmethod
    def _set(self, value: float) -> tuple[Arrival, Interval]: ...

    @abstractmethod
    def _unset(self) -> Arrival: ...

    def _level(self) -> Interval:
        return self._context.observer.input_level(self._quantity, self._channel)

    def _show(self, value: float) -> str:
        return format_quantity(value, self._quantity.unit)

    def _stimulus(self, action: str, arrival: Arrival, limit: float | None, commanded_ns: int) -> Stimulus:
        when, advice = arrival
        return Stimulus(f"{self} {action}", self._quantity, self._channel, when, when, limit, advice, commanded_ns)

    def _limits_passed(self, before: Interval, after: Interval) -> list[float]:
        """Those that the input was not surely beyond, and now is. The furthest comes last."""

        def beyond(level: Interval, limit: float, outward: int) -> bool:
            return level.low > limit if outward > 0 else level.high < limit

        passed = [
            (outward * limit, limit)
            for limit, outward in self._context.limits.get(self._quantity, ())
            if beyond(after, limit, outward) and not beyond(before, limit, outward)
        ]
        return [limit for _, limit in sorted(passed)]

    def _refuse_unsafe(self, value: float) -> None:
        least, most = self._allowed
        if not least <= value <= most:
            raise self._context.checker.misuse(
                f"Refused to force {self} to {self._show(value)}: the bench file's [safety] table allows "
                f"{self._show(least)} to {self._show(most)}."
            )


class Inputs:
    """Cells or sensors by their numbers, which count from 1. Iterating gives those that this bench can force."""

    def __init__(self, noun: str, count: int, wired: Sequence[int], make: Callable[[int], Input], lack: str) -> None:
        self._noun = noun
        self._count = count
        self._wired = wired
        self._make = make
        self._lack = lack
        self._made: dict[int, Input] = {}

    def __getitem__(self, number: int) -> Input:
        if number not in range(1, self._count + 1):
            raise IndexError(f"There is no {self._noun} {number}: they are numbered from 1 to {self._count}.")
        if number not in self._wired:
            raise NotCovered(f"{self._noun} {number} cannot be forced: {self._lack}")
        if number not in self._made:
            self._made[number] = self._make(number)
        return self._made[number]

    def __iter__(self) -> Iterator[Input]:
        return (self[number] for number in self._wired or [1])

    def __len__(self) -> int:
        return len(self._wired)
