"""The circuit behind the balancing switches: a resistor for each cell, or a converter into the whole string."""

import numpy as np
from numpy.typing import NDArray

from hilbench.config.pack import PackSpec
from hilbench.core.analog import Floats


def balancing_currents_a(
    spec: PackSpec, closed: NDArray[np.bool_], cells_v: Floats, inner_ohm: Floats | float = 0.0
) -> Floats:
    """Out of each cell."""
    if spec.active_balancer is None:
        return closed * cells_v / (spec.bleed_resistance + inner_ohm)
    drawn_a = closed.astype(np.float64) * spec.active_balancer.current
    string_v = float(cells_v.sum())
    return drawn_a - (spec.active_balancer.efficiency * float(drawn_a.dot(cells_v)) / string_v if string_v else 0.0)
