"""A temperature that rises at a true rate, however long the resistor takes over each step."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from hilbench.bench.faults.relays import UNTIL_SERVICE
from hilbench.bench.inputs import Input, Stimulus
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.units import format_quantity

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_STEP_S = 0.05
_COARSEST_SHARE = 0.1
"""Of the device's runaway time. A longer pause makes the rise a row of steps, which it may rightly ignore."""


def heat(trial: "Trial", sensor: Input, rate: float, duration: float) -> Stimulus:
    if not (0 < rate < math.inf and 0 < duration < math.inf):
        raise trial.checker.misuse(f"A sensor cannot rise at {rate} K/s for {duration} s. Give both above zero.")
    clock, rule, start_c = trial.site.clock, trial.setup.device.faults.runaway, sensor.level.middle
    sensor.force(start_c)
    if rule and rate > rule.safe_rate and duration > rule.safe_duration:
        trial.excuses.grant(UNTIL_SERVICE)
    start_ns, elapsed_s, steps = clock.now_ns, 0.0, list[Stimulus]()
    # On a wall-time bench the closed loop would take its turns between the steps, and make them uneven.
    with trial.pacer.holding_reference():
        while elapsed_s < duration:
            trial.pacer.wait(max(0, start_ns + to_ns(elapsed_s + _STEP_S) - clock.now_ns))
            before_s, elapsed_s = elapsed_s, (clock.now_ns - start_ns) / NS_PER_S
            if rule and elapsed_s - before_s > _COARSEST_SHARE * rule.duration:
                pause = format_quantity(elapsed_s - before_s, "s")
                raise NotCovered(f"one step of {sensor} took {pause}, so this bench cannot make a steady rise")
            steps.append(sensor.force(start_c + rate * min(elapsed_s, duration)))
    began = trial.moment(f"{sensor} began to rise at {rate:g} K/s", start_ns, steps[0]._when)
    return replace(began, _advice=steps[0]._advice)
