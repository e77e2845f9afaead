"""The device cools a hot pack, and warms a cold one when the vehicle asks."""

from functools import partial

import pytest

pytestmark = pytest.mark.requirement("THERM-CONTROL")

OVERTIME = 1.1


@pytest.fixture
def cooling(bench, dut):
    if dut.thermal.cooling is None:
        pytest.skip("the device's file has no thermal.cooling")
    bench.is_high("cooling")  # Skips a bench that cannot see the line.
    return dut.thermal.cooling


@pytest.fixture
def preheat(bench, dut):
    if dut.thermal.preheat is None:
        pytest.skip("the device's file has no thermal.preheat")
    bench.is_high("heater")
    return dut.thermal.preheat


def check_follows(bench, dut, line, level, act):
    with bench.capture() as trace:
        stimulus = act()
        bench.wait_until(lambda: bench.is_high(line) == level, timeout=OVERTIME * dut.thermal.reaction)
    edge = trace.line(line).rises if level else trace.line(line).falls
    edge(after=stimulus).within(dut.thermal.reaction)


def check_stays_off(bench, dut, line):
    with bench.capture() as trace:
        bench.wait(2 * dut.thermal.reaction)
    trace.line(line).stays_low()


def test_cooling_follows_every_sensor(bench, dut, cooling):
    """Any one warm sensor starts the cooling, which stops when that sensor is cool again"""
    check_stays_off(bench, dut, "cooling")
    with bench.worst_of():
        for sensor in bench.points(list(bench.sensors)):
            for level, value in ((True, cooling.on_above), (False, cooling.off_below)):
                setting = sensor.just_past(value, 1 if level else -1)
                check_follows(bench, dut, "cooling", level, partial(sensor.force, setting))
            sensor.release()


def test_heater_follows_the_request(bench, dut, preheat):
    """The heater runs only while the vehicle asks for it and the pack is cold"""
    bench.pack.set_ambient(preheat.cold)
    bench.pack.set_temperature(preheat.cold)
    check_stays_off(bench, dut, "heater")
    for level in (True, False, True):
        check_follows(bench, dut, "heater", level, partial(bench.vehicle.request, **{preheat.signal: int(level)}))
    bench.pack.set_ambient(preheat.most)
    check_follows(bench, dut, "heater", False, lambda: bench.pack.set_temperature(preheat.most))
    check_stays_off(bench, dut, "heater")


@pytest.mark.long
def test_cooling_prevents_a_derate(bench, dut, cooling):
    """Under load in a hot place, where an uncooled pack would be derated, every cell stays below the limit"""
    pack, limit = bench.pack, dut.protection("derate").limit
    uncooled = pack.drifted(cooling.on_above, cooling.ambient, cooling.duration)
    if uncooled <= limit:
        pytest.skip(f"an uncooled pack would reach only {uncooled:.1f} °C; raise thermal.cooling.ambient or .duration")
    pack.set_soc(cooling.soc)
    bench.power.cycle()  # The device takes its own SOC from the cells when it starts.
    bench.wait_for_recovery()
    pack.set_ambient(cooling.ambient)
    pack.set_temperature(cooling.on_above)
    hottest = [cooling.on_above]

    def is_too_hot():
        hottest.append(pack.temperatures().max())
        return hottest[-1] > limit

    with bench.capture() as trace:
        bench.discharge(cooling.current)
        pack.time_until(is_too_hot, timeout=cooling.duration)
    bench.check("hottest cell", max(hottest), "°C", at_most=limit)
    bench.note(f"The hottest cell ended at {hottest[-1]:.1f} °C. Uncooled, it would have passed {uncooled:.1f} °C.")
    trace.discharge_enable.stays_high()
    trace.full_power.stays_high()


@pytest.mark.long
def test_preheating_warms_a_cold_pack(bench, preheat):
    """A preheat request warms every cell in time, and the heater stops by itself"""
    pack = bench.pack
    pack.set_ambient(preheat.cold)
    pack.set_temperature(preheat.cold)
    bench.vehicle.request(**{preheat.signal: 1})
    time = pack.time_until(lambda: pack.temperatures().min() >= preheat.warm, timeout=OVERTIME * preheat.within)
    bench.check("time to warm the coldest cell", time, "s", at_most=preheat.within)
    # In a cold place the heater might never get there, whatever the device does.
    pack.set_ambient(preheat.warm)
    pack.time_until(
        lambda: not bench.is_high("heater") or pack.temperatures().max() > preheat.most, timeout=preheat.within
    )
    bench.check("hottest cell", pack.temperatures().max(), "°C", at_most=preheat.most)
    bench.check("heaters left on", int(bench.is_high("heater")), at_most=0)
