"""Packs on one bus divide the vehicle's power by their charge, health and temperature."""

import pytest

from hilbench import Interval

pytestmark = pytest.mark.requirement("SWARM-SHARE")


@pytest.fixture
def swarm(bench):
    return bench.swarm


def drive(swarm, sign=1):
    """Each pack's part of the demand is its usual load."""
    swarm.demand(demand := sign * round(swarm.commands.load * sum(swarm.voltages()), -3))
    swarm.packs[0].wait(swarm.sharing.settling)
    swarm.drive(swarm.commands.response)
    return demand


def ratio(shares):
    return " : ".join(f"{100 * share.middle:.2f}" for share in shares) + f" (±{100 * shares[0].uncertainty:.2f})"


def check_shares(bench, what, measured, expected):
    tolerance = bench.swarm.sharing.tolerance
    for number, (share, due) in enumerate(zip(measured, expected, strict=True), 1):
        bench.check(f"pack {number}'s share of {what}", share, at_least=due - tolerance, at_most=due + tolerance)


def check_total(bench, what, demand):
    powers, tolerance = bench.swarm.powers(), bench.swarm.commands.power_tolerance * abs(demand)
    total = Interval(sum(power.low for power in powers), sum(power.high for power in powers))
    bench.check(f"sum of {what}", total, "W", at_least=demand - tolerance, at_most=demand + tolerance)


def test_example(bench, swarm):
    """The specification's example, measured as the current in each pack"""
    if not (example := swarm.sharing.example):
        pytest.skip("the device's file has no sharing.example")
    swarm.arrange([(pack.soc, pack.soh, pack.temperature) for pack in example])
    demand = drive(swarm)
    shares = swarm.current_shares()
    currents = " and ".join(current.describe("A") for current in swarm.currents())
    bench.note(
        f"The packs gave {currents}: {ratio(shares)} of the current, {ratio(swarm.power_shares())} of the power."
    )
    check_shares(bench, "the current", shares, [pack.share for pack in example])
    check_total(bench, "the power", demand)


def test_each_factor_counts(bench, dut, swarm):
    """Packs that differ in charge, health and heat share by the rule, discharging and charging"""
    # The example's packs are so alike that a device could ignore their health and still come within the tolerance.
    first_knee = swarm.sharing.heat_factor[0][0]
    hottest = min(rule.safe for rule in dut.protections.values() if rule.name in ("derate", "overtemperature")) - 0.5
    packs = [(0.85, 1.0, hottest), (0.5, 0.85, first_knee - 1), (0.3, 1.0, first_knee - 10)]
    packs = [*packs, (0.4, 0.9, (first_knee + hottest) / 2)][: swarm.sharing.most_packs]
    swarm.arrange(packs)
    for sign, what in ((1, "the discharge power"), (-1, "the charge power")):
        demand = drive(swarm, sign)
        check_shares(bench, what, swarm.power_shares(), swarm.fair_shares(packs, charging=sign < 0))
        check_total(bench, what, demand)


@pytest.mark.parametrize("way", ["silent", "disconnected"])
def test_others_take_over(way, bench, swarm):
    """A {way} pack's share goes to the others, and comes back with it"""
    packs = [(0.7, 1.0, 25.0), (0.5, 1.0, 25.0), (0.6, 1.0, 25.0)][-swarm.sharing.most_packs :]
    leaver = swarm.arrange(packs, hold_temperatures=False)[-1]
    demand = drive(swarm)
    (leaver.power.off if way == "silent" else leaver.vehicle.standby)()
    swarm.drive(swarm.sharing.silence if way == "silent" else swarm.sharing.settling)
    check_shares(bench, "the power without the last", swarm.power_shares(), [*swarm.fair_shares(packs[:-1]), 0])
    check_total(bench, "the power without the last", demand)
    if way == "silent":
        leaver.power.on()
    leaver.vehicle.connect()
    leaver.wait_for_recovery()
    swarm.arrange(packs, hold_temperatures=False)  # A reset may have cost it its estimate.
    drive(swarm)
    check_shares(bench, "the power with all back", swarm.power_shares(), swarm.fair_shares(packs))
