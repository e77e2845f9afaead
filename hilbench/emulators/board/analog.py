"""The board's analogue side: how each quantity becomes counts, and the window comparators."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hilbench.config.pack import NOMINAL_K, ZERO_C_IN_K, ThermistorSpec
from hilbench.core.analog import AnalogSignal, Floats
from hilbench.core.clock import NS_PER_US, Action, Timer, VirtualClock
from hilbench.firmware.hardware import FULL_SCALE_COUNTS, THERMISTOR_PULL_UP_OHM, Counts, Flags, Window

FILTER_NS = 50 * NS_PER_US
"""A comparator's flags follow its input this much later, and miss a shorter pulse."""


class Scale(Protocol):
    def counts(self, values: Floats) -> Floats: ...

    def value(self, counts: int) -> float: ...


@dataclass(frozen=True)
class Amplifier:
    counts_per_unit: float
    zero_counts: int = 0

    def counts(self, values: Floats) -> Floats:
        return values * self.counts_per_unit + self.zero_counts

    def value(self, counts: int) -> float:
        return (counts - self.zero_counts) / self.counts_per_unit


class Divider:
    """A thermistor under a pull-up resistor."""

    def __init__(self, thermistor: ThermistorSpec) -> None:
        self._thermistor = thermistor
        self._log_ratio = math.log(THERMISTOR_PULL_UP_OHM / thermistor.resistance) + thermistor.beta / NOMINAL_K

    def counts(self, values: Floats) -> Floats:
        pull_up_over_thermistor: Floats = np.exp(self._log_ratio - self._thermistor.beta / (values + ZERO_C_IN_K))
        return FULL_SCALE_COUNTS / (1 + pull_up_over_thermistor)

    def value(self, counts: int) -> float:
        return self._thermistor.temperature_c(THERMISTOR_PULL_UP_OHM * counts / (FULL_SCALE_COUNTS - counts))


@dataclass(frozen=True)
class AnalogInput:
    scale: Scale
    read: Callable[[], Floats] | None = None
    """What the converter sees, with noise, if the input has one."""
    signal: AnalogSignal | None = None
    """What the comparators see, if the input has any."""

    def convert(self) -> Counts:
        if self.read is None:
            raise ValueError("this input has no converter")
        return np.minimum(np.maximum(self.scale.counts(self.read()) + 0.5, 0), FULL_SCALE_COUNTS).astype(np.int64)


class WindowComparator:
    """One pair of thresholds, shared by all channels of an input."""

    def __init__(self, clock: VirtualClock, source: AnalogInput, window: Window, changed: Action) -> None:
        if source.signal is None:
            raise ValueError("this input has no comparators")
        if not 0 < window.low_counts <= window.high_counts < FULL_SCALE_COUNTS:
            raise ValueError(f"{window} is out of order or beyond the rails")
        self._clock = clock
        self._signal = source.signal
        self._changed = changed
        levels = [source.scale.value(counts) for counts in window]
        self._inverted = source.scale.value(1) > source.scale.value(FULL_SCALE_COUNTS - 1)
        self._least, self._most = sorted(levels)
        self._settling: Timer | None = None
        self._watch = self._signal.watch(levels, self._crossed)
        self.flags = self._compare()

    def switch_off(self) -> None:
        self._watch.cancel()
        if self._settling is not None:
            self._settling.cancel()

    def _crossed(self) -> None:
        if self._settling is None:
            self._settling = self._clock.call_after(FILTER_NS, self._settle)

    def _settle(self) -> None:
        self._settling = None
        flags = self._compare()
        if flags != self.flags:
            self.flags = flags
            self._changed()

    def _compare(self) -> Flags:
        values = self._signal.values()
        under, over = _as_mask(values <= self._least), _as_mask(values > self._most)
        return Flags(over, under) if self._inverted else Flags(under, over)


def _as_mask(flags: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
