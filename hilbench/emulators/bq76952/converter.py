"""Channels that are each converted on a period and held in between. The work is put off until somebody looks."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilbench.core.analog import AnalogSignal, Floats
from hilbench.core.clock import VirtualClock

NOISE_SAMPLES = 1 << 16
"""Each channel walks through one table from a place of its own, so its noise does not depend on who looks when."""

_NEVER = 1e30
_WORD_RANGE = (-32768, 32767)


class Converter:
    """Between two looks the input is taken to move in a straight line. Each of its steps forces a look."""

    def __init__(
        self,
        clock: VirtualClock,
        signal: AnalogSignal,
        sample: Callable[[], Floats] | None = None,
        words: NDArray[np.int16] | None = None,
        word_range: tuple[int, int] = _WORD_RANGE,
    ) -> None:
        self._clock = clock
        self._sample = sample or signal.values
        self._resample()
        count = len(self._sampled)
        self.words = np.zeros(count, "<i2") if words is None else words
        self._lowest, self._highest = (np.full(count, float(end)) for end in word_range)
        self._gain, self._offset = np.zeros(count), np.zeros(count)
        self._has_offset = False
        self._next_ns, self._period_ns = np.full(count, _NEVER), np.full(count, _NEVER)
        self._shortest_period_ns = _NEVER
        self._noise: Floats | None = None
        self._noise_places = np.zeros(count, np.uint16)
        signal.before_step(self._catch_up_if_due)
        signal.after_step(self._resample)

    def add_noise(self, random: np.random.Generator, deviation: float) -> None:
        """In units of a word."""
        self._noise = random.normal(0.0, deviation, NOISE_SAMPLES)
        self._noise_places = random.integers(NOISE_SAMPLES, size=len(self.words), dtype=np.uint16)

    def calibrate(self, channels: slice, gain: ArrayLike, offset: ArrayLike = 0.0) -> None:
        self._catch_up_if_due()
        self._gain[channels], self._offset[channels] = gain, offset
        self._has_offset = bool(self._offset.any())

    def schedule(self, channels: slice, first_ns: Floats | float, period_ns: float) -> None:
        """A first time that has passed only gives the phase."""
        self._catch_up_if_due()
        passed = np.maximum((self._clock.now_ns - first_ns) // period_ns + 1, 0)
        self._next_ns[channels], self._period_ns[channels] = first_ns + passed * period_ns, period_ns
        self._shortest_period_ns = float(self._period_ns.min())

    def stop(self, channels: slice) -> None:
        self.schedule(channels, _NEVER, _NEVER)

    def clear(self, channels: slice) -> None:
        self.stop(channels)
        self.words[channels] = 0

    def convert_now(self, channels: slice) -> None:
        self.words[channels] = self._digitise(self._sample().copy())[channels]

    def read(self, channel: int) -> int:
        if self._next_ns.item(channel) <= self._clock.now_ns:
            self.catch_up()
        return self.words.item(channel)

    def read_all(self, channels: slice) -> list[int]:
        self._catch_up_if_due()
        words: list[int] = self.words[channels].tolist()
        return words

    def catch_up(self) -> Floats:
        """Returns how long ago each channel was converted. It is negative for those that were not due."""
        now_ns, before, since_ns = self._clock.now_ns, self._sampled, self.looked_ns
        if now_ns - since_ns > self._shortest_period_ns:
            self._skip_overwritten_conversions()
        self._resample()
        age_ns: Floats = float(now_ns) - self._next_ns
        due = age_ns >= 0.0
        values = before - self._sampled
        values *= age_ns
        values *= 1.0 / (now_ns - since_ns or 1)
        values += self._sampled
        np.copyto(self.words, self._digitise(values), "unsafe", due)
        np.putmask(self._next_ns, due, self._next_ns + self._period_ns)
        self._noise_places += due
        return age_ns

    def _digitise(self, values: Floats) -> Floats:
        values *= self._gain
        if self._has_offset:
            values += self._offset
        if self._noise is not None:
            values += self._noise.take(self._noise_places)
        np.rint(np.fmin(np.fmax(values, self._lowest, values), self._highest, values), values)
        return values

    def _catch_up_if_due(self) -> None:
        if self._next_ns.item(self._next_ns.argmin()) <= self._clock.now_ns:
            self.catch_up()

    def _skip_overwritten_conversions(self) -> None:
        skipped = np.maximum((self._clock.now_ns - self._next_ns) // self._period_ns, 0.0)
        self._next_ns += skipped * self._period_ns
        self._noise_places += (skipped % NOISE_SAMPLES).astype(np.uint16)

    def _resample(self) -> None:
        self._sampled, self.looked_ns = self._sample().copy(), self._clock.now_ns
