"""Writes a timeline by hand. Times are in seconds: a number, or a pair for a span."""

from functools import cache
from typing import get_args

import numpy as np

from hilbench.config.device import load_device
from hilbench.config.interfaces import Fault
from hilbench.core.clock import to_ns
from hilbench.core.events import (
    CHARGE_CLOSED,
    CHARGE_ENABLE,
    DISCHARGE_CLOSED,
    DISCHARGE_ENABLE,
    FULL_POWER,
    REQUESTED,
    RUNNING,
    Edge,
    FaultReport,
    Forced,
    Quantity,
    Resting,
)
from hilbench.core.interval import Interval, Span, Verdict
from hilbench.reference.model import Reference

CELL, SENSOR = Quantity.CELL_VOLTAGE, Quantity.TEMPERATURE
CHARGE, DISCHARGE = CHARGE_ENABLE, DISCHARGE_ENABLE
BOTH = (CHARGE, DISCHARGE)
CELLS, SENSORS = 8, 4
FAULTS = get_args(Fault)


@cache
def limits_of(device):
    return load_device(device).limits


def span(when):
    return Span(*map(to_ns, when)) if isinstance(when, tuple) else Span(to_ns(when), to_ns(when))


class Script:
    """A healthy pack, and a device that is asked to connect at 0 s and, if `started`, does so at once."""

    def __init__(self, device="ek-bat-25", faults=(), started=True, power_visible=True):
        self.reference = Reference(limits_of(device), CELLS, SENSORS, faults)
        self.rest(0, CELL, [3.3] * CELLS).rest(0, SENSOR, [25] * SENSORS)
        self.rest(0, Quantity.CHARGE_CURRENT, [0]).rest(0, Quantity.DISCHARGE_CURRENT, [0])
        self.rise(0, RUNNING, REQUESTED)
        lines = [*BOTH, CHARGE_CLOSED, DISCHARGE_CLOSED, *([FULL_POWER] if power_visible else [])]
        (self.rise if started else self.fall)(0, *lines)

    def tell(self, *events):
        for event in events:
            self.reference.tell(event)
        return self

    def rest(self, when, quantity, low, high=None):
        return self.tell(Resting(span(when), quantity, np.array(low, float), np.array(high or low, float)))

    def force(self, when, quantity, value, channel=0, doubt=0.0):
        return self.tell(Forced(span(when), quantity, channel, Interval.around(value, doubt)))

    def release(self, when, quantity, channel=0):
        return self.tell(Forced(span(when), quantity, channel, None))

    def rise(self, when, *lines):
        return self.tell(*(Edge(span(when), line, True) for line in lines))

    def fall(self, when, *lines):
        return self.tell(*(Edge(span(when), line, False) for line in lines))

    def report(self, when, fault, channel=0):
        return self.tell(FaultReport(span(when), fault, channel))

    def expects(self, at_s, line):
        self.reference.advance(to_ns(at_s))
        return self.reference.expectation(line).value

    def checks(self, until_s):
        self.reference.advance(to_ns(until_s))
        checks = self.reference.divergences()
        assert all(check.verdict is Verdict.FAIL for check in checks)
        return checks

    def found(self, until_s):
        """Each divergence's name, with its requirement."""
        return {check.name.removeprefix("Reference: "): check.requirement for check in self.checks(until_s)}
