"""Noisy readings of a clean signal."""

from collections.abc import Iterator

from hilbench.core.analog import AnalogSignal, Floats
from hilbench.core.seeds import random_stream

_CLIP_SIGMAS = 4.0
_READINGS_A_BLOCK = 64


class Sensor:
    """Adds Gaussian noise, clipped so that a reading's error has a known limit. `name` picks the random stream."""

    def __init__(self, signal: AnalogSignal, noise_rms: float, seed: int, name: str) -> None:
        self.signal = signal
        self._noise = _noise(len(signal.values()), noise_rms, seed, name)

    def read(self) -> Floats:
        """A new array, which the caller may keep."""
        return self.signal.values() + next(self._noise)


def _noise(channels: int, rms: float, seed: int, name: str) -> Iterator[Floats]:
    random = random_stream(seed, "sensor", name)
    while True:
        yield from random.standard_normal((_READINGS_A_BLOCK, channels)).clip(-_CLIP_SIGMAS, _CLIP_SIGMAS) * rms
