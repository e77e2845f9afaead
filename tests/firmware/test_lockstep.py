"""Random overlapping stimuli, judged by the reference model."""

import random

import numpy as np
import pytest

from hilbench.core import events
from hilbench.core.events import Edge, FaultReport, Forced, Quantity, Resting
from hilbench.core.interval import Interval, Span
from hilbench.reference.model import Reference
from tests.firmware.rig import DATABASE, LFP, NMC, Rig

STIMULI = {
    Quantity.CELL_VOLTAGE: ("overvoltage", (2.3, 2.499, 2.525, 2.6, 2.75, 3.5, 3.6, 3.645, 3.651, 4.12, 4.201)),
    Quantity.TEMPERATURE: ("overtemperature", (-25, -20.01, -18, 48, 52, 55.01, 57, 60.01)),
    Quantity.CHARGE_CURRENT: ("charge_overcurrent", (50, 197, 200.1)),
    Quantity.DISCHARGE_CURRENT: ("discharge_overcurrent", (50, 347, 350.1)),
}
PAUSES_S = (0.0004, 0.0015, 0.012, 0.03, 0.11, 0.3, 1.04, 2.5)


class Lockstep:
    def __init__(self, device, defect, seed):
        self.rig = rig = Rig(device, defect, seed)
        pack = rig.spec.pack
        self.reference = Reference(rig.spec.limits, pack.cells, pack.sensors, rig.spec.can.fault_codes)
        resting_v = rig.cells.values().mean()
        for quantity, count, low, high in (
            (Quantity.CELL_VOLTAGE, pack.cells, resting_v - 0.3, resting_v + 0.16),
            (Quantity.TEMPERATURE, pack.sensors, 20, 30),
            *((quantity, 1, 0, 0) for quantity in events.CONTACTS),
        ):
            self._tell(Resting, quantity, np.full(count, float(low)), np.full(count, float(high)))
        for name in (events.RUNNING, events.REQUESTED, events.FIRMWARE_PROTECTS):
            self._tell(Edge, name, True)
        for name, line in (
            (events.CHARGE_ENABLE, rig.board.charge_enable),
            (events.DISCHARGE_ENABLE, rig.board.discharge_enable),
            (events.CHARGE_CLOSED, rig.path.charge_closed),
            (events.DISCHARGE_CLOSED, rig.path.discharge_closed),
        ):
            self._tell(Edge, name, False)
            line.on_change(lambda level, name=name: self._tell(Edge, name, level))
        rig.can.attach(self._hear)

    def _tell(self, kind, *fields):
        self.reference.tell(kind(Span(self.rig.clock.now_ns, self.rig.clock.now_ns), *fields))

    def _hear(self, frame):
        signals = DATABASE.decode_message(frame.identifier, frame.data)
        if signals.get("Active") == "raised":
            self._tell(FaultReport, str(signals["Code"]), signals["Channel"] - 1 if signals["Channel"] else None)
        elif "ChargePower" in signals:
            self._tell(Edge, events.FULL_POWER, signals["ChargeCurrent"] > 90 or signals["DischargeCurrent"] > 160)

    def force(self, quantity, channel, value):
        if quantity in events.CONTACTS:
            for each in events.CONTACTS:  # The rig has one source, so one direction ends the other.
                self._tell(Forced, each, 0, Interval(value, value) if value and each is quantity else None)
        else:
            self._tell(Forced, quantity, channel, None if value is None else Interval(value, value))
        self.rig.apply(STIMULI[quantity][0], value, channel)


def divergences(device, seed, defect=None):
    draw, lockstep, forced = random.Random(seed), Lockstep(device, defect, seed), []
    lockstep.rig.started()
    for _ in range(40):
        if forced and draw.random() < 0.55:
            lockstep.force(*forced.pop(draw.randrange(len(forced))), None)
        else:
            quantity = draw.choices(list(STIMULI), weights=(6, 3, 1, 1))[0]
            forced.append((quantity, draw.choice((0, 1, 7))))
            lockstep.force(*forced[-1], draw.choice(STIMULI[quantity][1]))
        lockstep.rig.wait(draw.choice(PAUSES_S))
    for place in forced:
        lockstep.force(*place, None)
    assert lockstep.rig.time_to_release(10) < 10
    assert lockstep.rig.path.uncharged_closings == 0
    lockstep.reference.advance(lockstep.rig.clock.now_ns)
    return [check.message for check in lockstep.reference.divergences()]


@pytest.mark.parametrize("device", [LFP, NMC])
@pytest.mark.parametrize("seed", range(4))
def test_the_firmware_stays_inside_the_envelope(device, seed):
    assert divergences(device, seed) == []


def test_the_same_stimuli_catch_a_late_firmware():
    assert any("the limit is 10 ms" in message for message in divergences(LFP, 0, "late-response"))
