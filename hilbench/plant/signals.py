"""The pack's course, offered as analogue signals."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from hilbench.config.pack import PackSpec
from hilbench.core.analog import SLEW_HORIZON_NS, AnalogSignal, Floats
from hilbench.core.clock import VirtualClock
from hilbench.plant.cells import Moment
from hilbench.plant.stretch import Stretch


class _PackSignal(AnalogSignal):
    def __init__(self, clock: VirtualClock, stretch_now: Callable[[], Stretch]) -> None:
        super().__init__(clock)
        self._stretch_now = stretch_now
        # Not the stretch itself, which would keep all later ones alive.
        self._sampled_from: Moment | None = None
        self._sampled_ns = -1
        self._values = np.empty(0)

    def values(self) -> Floats:
        stretch, now_ns = self._stretch_now(), self._clock.now_ns
        if now_ns != self._sampled_ns or stretch.start is not self._sampled_from:
            self._values = self._sample(stretch, now_ns)
            self._sampled_from, self._sampled_ns = stretch.start, now_ns
        return self._values

    def slew_bound(self) -> Floats:
        stretch, now_ns = self._stretch_now(), self._clock.now_ns
        slew = self._slew(stretch, now_ns)
        if now_ns + SLEW_HORIZON_NS > stretch.end_ns:
            return np.maximum(slew, self._slew(stretch.following, stretch.end_ns))
        return slew

    @abstractmethod
    def _sample(self, stretch: Stretch, when_ns: int) -> Floats: ...

    @abstractmethod
    def _slew(self, stretch: Stretch, when_ns: int) -> Floats:
        """The greatest drift a second from `when_ns` to the end of the stretch."""


class CellVoltages(_PackSignal):
    def _sample(self, stretch: Stretch, when_ns: int) -> Floats:
        return stretch.voltages_v(when_ns)

    def _slew(self, stretch: Stretch, when_ns: int) -> Floats:
        return stretch.voltage_slew(when_ns)


class SensorTemperatures(_PackSignal):
    """The sensors share the string evenly, and each sits on the cell in the middle of its share."""

    def __init__(self, clock: VirtualClock, stretch_now: Callable[[], Stretch], spec: PackSpec) -> None:
        super().__init__(clock, stretch_now)
        self._sensed_cells = (2 * np.arange(spec.sensors) + 1) * spec.cells // (2 * spec.sensors)

    def _sample(self, stretch: Stretch, when_ns: int) -> Floats:
        return stretch.temperatures_c(when_ns)[self._sensed_cells]

    def _slew(self, stretch: Stretch, when_ns: int) -> Floats:
        return np.abs(stretch.warming_k_per_s[self._sensed_cells])
