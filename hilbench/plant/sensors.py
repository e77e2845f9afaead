"""Noisy readings of a clean signal."""

from collections.abc import Iterator

import numpy as np

from hilbench.core.analog import AnalogSignal, Floats
from hilbench.core.seeds import random_stream

_CLIP_SIGMAS = 4.0
_DRAWS = 16_384
_READINGS_A_BLOCK = 256


class Sensor:
    """Adds Gaussian noise, clipped so that a reading's error has a known limit. `name` picks the random stream."""

    def __init__(self, signal: AnalogSignal, noise_rms: float, seed: int, name: str) -> None:
        self.signal = signal
        self.offset = 0.0
        self._noise = _noise(len(signal.values()), noise_rms, seed, name)

    def read(self) -> Floats:
        """A new array, which the caller may keep."""
        reading = self.signal.values() + next(self._noise)
        return reading + self.offset if self.offset else reading


def _noise(channels: int, rms: float, seed: int, name: str) -> Iterator[Floats]:
    """Windows at random places in one pool of draws, at a fraction of the cost of fresh draws for every channel."""
    random = random_stream(seed, "sensor", name)
    draws = random.standard_normal(_DRAWS).clip(-_CLIP_SIGMAS, _CLIP_SIGMAS) * rms
    # Mirrored and wrapped, so that each channel's noise averages to exactly zero.
    pool = np.resize(np.concatenate([draws, -draws]), 2 * _DRAWS + channels)
    while True:
        for start in random.integers(2 * _DRAWS, size=_READINGS_A_BLOCK).tolist():
            yield pool[start : start + channels]
