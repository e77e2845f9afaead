"""Starts a test: the inputs at rest, then power, then the vehicle's request, until the device allows everything."""

from typing import TYPE_CHECKING

import numpy as np

from hilbench.bench.site import HostsFirmware
from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import BenchError
from hilbench.core.events import (
    ACTIVITIES,
    CHARGE_ENABLE,
    CONTACTS,
    DISCHARGE_ENABLE,
    FIRMWARE_PROTECTS,
    REQUESTED,
    RUNNING,
    Resting,
)
from hilbench.core.units import format_quantity
from hilbench.reference.output import Expectation
from hilbench.reference.protections import NO_TRIP_REQUIREMENT

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_POWER_DOWN_NS = 2 * NS_PER_S


def bring_up(trial: "Trial") -> None:
    __tracebackhide__ = True
    clock, observer = trial.site.clock, trial.observer
    for quantity in CONTACTS:
        observer.tell(Resting(observer.now(), quantity, np.zeros(1), np.zeros(1)))
    for line, level in ((RUNNING, False), (REQUESTED, False), (FIRMWARE_PROTECTS, True)):
        trial.set_state(line, level, clock.now_ns)
    if trial.loop:
        trial.loop.start()
        trial.pacer.chores.append(trial.loop.tend)
    trial.lockstep.add_usual_watchers()
    _power_up(trial)
    asked_ns = clock.now_ns
    if trial.has_can and trial.setup.device.can.command:
        trial.vehicle.start()
    trial.set_state(REQUESTED, True, asked_ns)
    trial.lockstep.has_begun = True
    _await_start(trial)


def _await_start(trial: "Trial") -> None:
    __tracebackhide__ = True
    observer = trial.observer
    startup_s = trial.setup.device.limits.startup
    blocked = trial.wait_until_ready(startup_s)
    if observer.started_hot:
        trial.checker.note("The device started hot, so no derate is judged until it has cooled and recovered.")
    for line, activity in ACTIVITIES.items():
        if activity in blocked and observer.reference.expectation(line) is Expectation.MUST_NOT:
            trial.checker.note(f"The device started beyond a limit, so {activity} was rightly blocked.")
            blocked.remove(activity)
    if blocked:
        if trial.has_can and not observer.last_frames and not trial.site.crash:
            raise BenchError("The device has sent no CAN frame. Check its power, the bus and the bit rates.")
        message = f"{' and '.join(blocked)} not allowed {format_quantity(startup_s, 's')} after start-up"
        trial.checker.record(trial.checker.count("start-up", len(blocked), message, NO_TRIP_REQUIREMENT))


def _power_up(trial: "Trial") -> None:
    if isinstance(trial.site, HostsFirmware):
        trial.site.start_firmware()
        trial.details["Chip bridge"] = trial.site.bridge.identity
    if trial.setup.bench.power:
        _confirm_lines_are_low(trial)
        trial.power.on()
    else:
        trial.set_state(RUNNING, True, trial.site.clock.now_ns)


def _confirm_lines_are_low(trial: "Trial") -> None:
    """An input of the probe that is stuck high would pass every check that nothing trips."""
    observer = trial.observer
    lines = [line for line in (CHARGE_ENABLE, DISCHARGE_ENABLE) if observer.measures(line)]
    trial.pacer.catch_up(1 if lines else 0)
    if not trial.pacer.wait_until(lambda: not any(map(observer.level, lines)), _POWER_DOWN_NS):
        high = " and ".join(filter(observer.level, lines))
        raise BenchError(f"The probe sees {high} high while the device has no power. Check its wiring.")
