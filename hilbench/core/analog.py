"""Analogue wires between emulated parts. Listeners hear of crossings, so nothing has to poll."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilbench.core.clock import NS_PER_S, NS_PER_US, Action, Timer, VirtualClock

Floats = NDArray[np.float64]

CROSSING_RESOLUTION_NS = 20 * NS_PER_US
"""A drifting value's crossing is reported at most this late."""

SLEW_HORIZON_NS = NS_PER_S
"""How long a signal's `slew_bound` has to hold."""

_ROUNDING = 1e-12
"""Nearer to a level than this counts as this near, or a value that settles on a level would be polled for ever."""

_FAR = 1e100


class Watch:
    """A standing request to hear when any channel crosses any of some levels."""

    def __init__(self, levels: Sequence[float], listener: Action, values: Floats) -> None:
        self.levels = np.array(sorted(levels), dtype=np.float64)
        self.listener: Action | None = listener
        self._zones = self.levels.searchsorted(values).tobytes()

    def cancel(self) -> None:
        self.listener = None

    def notify_if_crossed(self, values: Floats) -> None:
        zones = self.levels.searchsorted(values).tobytes()
        if zones != self._zones and self.listener is not None:
            self._zones = zones
            self.listener()


class AnalogSignal(ABC):
    """Channels of one quantity, free of noise. They drift smoothly, or jump inside `stepping()`."""

    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self._before_step: list[Action] = []
        self._after_step: list[Action] = []
        self._watches: list[Watch] = []
        self._levels = self._level_below = self._level_above = np.empty(0)
        self._next_look: Timer | None = None

    @abstractmethod
    def values(self) -> Floats:
        """The values now. Do not write to the array, and copy it to keep it."""

    @abstractmethod
    def slew_bound(self) -> Floats | None:
        """Each channel's greatest drift a second over SLEW_HORIZON_NS, barring steps. None if nothing drifts."""

    def before_step(self, listener: Action) -> None:
        """Call `listener` just before each jump, while `values()` still gives the old values."""
        self._before_step.append(listener)

    def after_step(self, listener: Action) -> None:
        self._after_step.append(listener)

    def watch(self, levels: Sequence[float], listener: Action) -> Watch:
        """Call `listener` when `value > level` changes, for any channel and level."""
        watch = Watch(levels, listener, self.values())
        self._keep_live_watches([*self._watches, watch])
        self._plan_next_look()
        return watch

    @contextmanager
    def stepping(self) -> Iterator[None]:
        """Wrap whatever makes the values jump, or drift faster than `slew_bound` said."""
        self._announce_step()
        yield
        self._finish_step()

    def _keep_live_watches(self, watches: list[Watch]) -> None:
        self._watches = [watch for watch in watches if watch.listener is not None]
        fenced = np.sort(np.concatenate([[-_FAR, _FAR], *(watch.levels for watch in self._watches)]))
        self._levels, self._level_below, self._level_above = fenced[1:-1], fenced[:-1], fenced[1:]

    def _announce_step(self) -> None:
        for listener in self._before_step:
            listener()

    def _finish_step(self) -> None:
        for listener in self._after_step:
            listener()
        self._look()

    def _look(self) -> None:
        for watch in self._watches:
            watch.notify_if_crossed(self.values())
        if any(watch.listener is None for watch in self._watches):
            self._keep_live_watches(self._watches)
        self._plan_next_look()

    def _plan_next_look(self) -> None:
        if self._next_look is not None:
            self._next_look.cancel()
            self._next_look = None
        slew = self.slew_bound() if self._watches else None
        if slew is None:
            return
        values = self.values()
        zones = self._levels.searchsorted(values)
        distance = np.minimum(self._level_above[zones] - values, values - self._level_below[zones])
        # Nothing can cross sooner than this, so the looks close in on a crossing without passing it.
        nearing_per_s = float((slew / np.fmax(distance, _ROUNDING)).max())
        delay_ns = int(NS_PER_S / max(nearing_per_s, NS_PER_S / SLEW_HORIZON_NS))
        self._next_look = self._clock.call_after(max(delay_ns, CROSSING_RESOLUTION_NS), self._look)


class HeldSignal(AnalogSignal):
    """Values that stay where they were put."""

    def __init__(self, clock: VirtualClock, values: ArrayLike) -> None:
        super().__init__(clock)
        self._values = np.array(values, dtype=np.float64, ndmin=1)

    def values(self) -> Floats:
        return self._values

    def slew_bound(self) -> None:
        return None

    def set(self, values: ArrayLike, channels: int | slice = slice(None)) -> None:
        with self.stepping():
            self._values[channels] = values


class ForcibleSignal(AnalogSignal):
    """Follows `source`, except on the channels that are forced."""

    def __init__(self, clock: VirtualClock, source: AnalogSignal) -> None:
        super().__init__(clock)
        self._source = source
        self._forced: dict[int, float] = {}
        self._forced_channels = np.empty(0, dtype=np.intp)
        self._forced_values = np.empty(0)
        source.before_step(self._announce_step)
        source.after_step(self._finish_step)

    def values(self) -> Floats:
        values = self._source.values()
        if self._forced:
            values = values.copy()
            values[self._forced_channels] = self._forced_values
        return values

    def slew_bound(self) -> Floats | None:
        slew = self._source.slew_bound()
        if slew is not None and self._forced:
            slew = slew.copy()
            slew[self._forced_channels] = 0.0
        return slew

    def force(self, channel: int, value: float | None) -> None:
        """Hold a channel at `value`, or hand it back to the source with None."""
        with self.stepping():
            if value is None:
                self._forced.pop(channel, None)
            else:
                self._forced[channel] = value
            self._forced_channels = np.array(list(self._forced), dtype=np.intp)
            self._forced_values = np.array(list(self._forced.values()))
