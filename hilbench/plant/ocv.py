"""Open-circuit voltage against state of charge."""

from collections.abc import Sequence

import numpy as np

from hilbench.core.analog import Floats


class OcvCurve:
    """Straight pieces between evenly spaced points, and one more at each end that runs on without limit."""

    def __init__(self, points_v: Sequence[float]) -> None:
        volts = np.array(points_v)
        self._knots = np.linspace(0.0, 1.0, len(volts))
        inner = np.diff(volts) * (len(volts) - 1)
        # An overcharged cell's voltage must keep rising, even where the table ends flat.
        mean = volts[-1] - volts[0]
        self._slopes = np.concatenate([[max(inner[0], mean)], inner, [max(inner[-1], mean)]])
        self._intercepts = np.concatenate([volts[:1], volts - self._slopes[1:] * self._knots])

    def voltage_v(self, soc: Floats) -> Floats:
        piece = self._knots.searchsorted(soc)
        voltage_v: Floats = self._intercepts[piece] + self._slopes[piece] * soc
        return voltage_v

    def is_straight(self, from_soc: Floats, to_soc: Floats) -> bool:
        """Whether every cell stays on one piece."""
        return self._knots.searchsorted(from_soc).tobytes() == self._knots.searchsorted(to_soc).tobytes()

    def steepest_v(self, from_soc: Floats, to_soc: Floats) -> Floats:
        """For each cell, a slope in volts per unit of SOC that is not exceeded on its way."""
        first, last = self._knots.searchsorted(from_soc), self._knots.searchsorted(to_soc)
        low, high = np.minimum(first, last), np.maximum(first, last)
        steepest: Floats = np.maximum(self._slopes[low], self._slopes[high])
        for cell in np.flatnonzero(high - low > 1):
            steepest[cell] = self._slopes[low[cell] : high[cell] + 1].max()
        return steepest
