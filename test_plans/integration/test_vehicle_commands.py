"""The device obeys the vehicle's power demand, charge enable and preheat."""

import pytest

pytestmark = pytest.mark.requirement("CAN-COMMAND")


@pytest.fixture
def commands(bench):
    return bench.swarm.commands


def switch(bench, signal, name):
    """Gives a function that sets this signal of the vehicle's command."""
    if signal is None:
        pytest.skip(f"the device's file has no commands.{name}")
    return lambda on: bench.vehicle.request(**{signal: int(on)})


def test_power_follows_the_demand(bench, dut, commands):
    """The power that flows is the power asked for, in both directions, and ends with the demand"""
    swarm = bench.swarm
    full = round(commands.load * swarm.voltages()[0], -3)
    for demand in (full, full / 2, -full, 0):
        tolerance = commands.power_tolerance * abs(demand)
        with bench.capture() as trace:
            asked = swarm.demand(demand)
            bench.wait(2 * commands.response)
        granted = trace.signal(commands.granted_power)
        granted.settles(demand, tolerance=tolerance, after=asked).within(commands.response)
        swarm.drive(commands.response)
        if demand:
            name = f"power at a demand of {demand / 1000:g} kW"
            bench.check(name, swarm.powers()[0], "W", at_least=demand - tolerance, at_most=demand + tolerance)
    bench.check("current with no demand", swarm.currents()[0], "A", at_most=dut.limits.stopped_current)


@pytest.mark.parametrize("direction", ["discharge", "charge"])
def test_demand_is_held_to_the_limit(direction, bench, commands):
    """A {direction} demand beyond the published limit is granted as far as that limit, and no further"""
    role, sign = f"{direction}_power_limit", 1 if direction == "discharge" else -1
    bench.wait_until(lambda: bench.read(role), timeout=2 * commands.response)
    limit = abs(bench.read(role) or 0)
    bench.check("published power limit", limit, "W", at_least=commands.load * bench.swarm.voltages()[0])
    with bench.capture() as trace:
        asked = bench.swarm.demand(sign * round(1.5 * limit, -3))
        bench.wait(2 * commands.response)
    granted = trace.signal(commands.granted_power)
    granted.settles(sign * limit, tolerance=commands.power_tolerance * limit, after=asked).within(commands.response)


def test_charge_enable(bench, dut, commands):
    """Without charge enable no charge flows or is granted, discharge goes on, and charging returns with it"""
    enable = switch(bench, commands.charge_enable, "charge_enable")
    bench.swarm.demand(-round(commands.load * bench.swarm.voltages()[0], -3))
    bench.charge(commands.load)
    bench.wait(commands.response)
    with bench.capture() as trace:
        withdrawn = enable(False)
        bench.wait(2 * commands.response)
    trace.charge_enable.falls(after=withdrawn).within(commands.response)
    trace.signal(commands.granted_power).settles(0, tolerance=0, after=withdrawn).within(commands.response)
    trace.discharge_enable.stays_high()
    bench.check("charge current while not enabled", bench.charge_current(), "A", at_most=dut.limits.stopped_current)
    bench.charge(0)
    with bench.capture() as trace:
        given = enable(True)
        bench.wait(2 * commands.response)
    trace.charge_enable.rises(after=given).within(commands.response)
    trace.discharge_enable.stays_high()
    bench.charge(commands.load)
    bench.check("charge current once enabled", bench.charge_current(), "A", at_least=commands.load / 2)


def test_preheat(bench, commands):
    """A cold pack's heater is off until the vehicle asks, and off again when it stops asking"""
    preheat = switch(bench, commands.preheat, "preheat")
    bench.is_high("heater")  # Skips here if the bench cannot see it.
    bench.pack.set_ambient(commands.cold)
    bench.pack.set_temperature(commands.cold)
    with bench.capture() as trace:
        bench.wait(3 * commands.response)
    trace.line("heater").stays_low()
    for on, edge in ((True, "rises"), (False, "falls")):
        with bench.capture() as trace:
            asked = preheat(on)
            bench.wait(1.5 * commands.response)
        getattr(trace.line("heater"), edge)(after=asked).within(commands.response)
        with bench.capture() as trace:
            bench.wait(2 * commands.response)
        (trace.line("heater").stays_high if on else trace.line("heater").stays_low)()
