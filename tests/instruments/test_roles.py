"""Every shipped model, from its driver to its emulator's terminals."""

import math
import random

import pytest

from hilbench.core.errors import BenchError
from hilbench.drivers import roles
from tests.instruments.rig import ADJUSTABLE, MEASURING, SPECS, SWITCHED, Rig, on_every_link

ROLES = {
    "supply": {roles.Supply, roles.CellSimulator, roles.CurrentPath},
    "load": {roles.CurrentPath},
    "cell-simulator": {roles.CellSimulator},
    "relays": {roles.Relays},
    "resistor": {roles.Resistor},
    "chamber": {roles.Chamber},
}


def of_kind(*kinds):
    return [model for model, spec in SPECS.items() if spec.kind in kinds]


@pytest.mark.parametrize("model", SPECS)
def test_a_driver_has_the_roles_of_its_kind_and_no_others(model):
    driver = Rig(model).driver
    assert {role for role in set().union(*ROLES.values()) if isinstance(driver, role)} == ROLES[SPECS[model].kind]


@on_every_link
@pytest.mark.parametrize("model", SWITCHED)
def test_connecting_switches_nothing_on_and_a_switch_arrives_within_the_settling_time(model, address):
    rig = Rig(model, address)
    rig.driver.connect()
    rig.wait(1.5)
    assert rig.driver.identity.endswith(rig.spec.identity.example)
    assert not rig.any_on()
    for on in (True, False, True):
        rig.switch(on)
        rig.settle()
        assert rig.terminal.on == on
    others_on = [terminal.on for terminal in rig.emulator.terminals[:-1]]
    assert others_on == [not rig.spec.has_channel_outputs] * (rig.spec.channel_count - 1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", of_kind("supply", "load", "cell-simulator", "resistor"))
def test_a_level_arrives_within_the_stated_time_and_accuracy(model, seed):
    rig, chance = Rig(model, seed=seed).start(), random.Random(seed)
    scale = rig.spec.groups[-1].scale(rig.quantity)
    for value in [scale.least, scale.most, *(chance.uniform(scale.least, scale.most) for _ in range(10))]:
        rig.set(value)
        rig.settle()
        assert getattr(rig.terminal, rig.field) == pytest.approx(value, abs=rig.accuracy(value))
        if model in MEASURING:
            assert rig.measure() == pytest.approx(value, abs=rig.accuracy(value))


@pytest.mark.parametrize("model", of_kind("supply"))
def test_a_supply_limits_its_current(model):
    rig = Rig(model).start()
    rig.terminal.sense = lambda: (1.0, rig.terminal.current_a)
    for current_a in (0.75, 0.0):
        rig.driver.set_current(rig.channel, current_a)
        rig.settle()
        expected = pytest.approx(current_a, abs=rig.driver.current_accuracy_a(rig.channel, current_a))
        assert rig.terminal.current_a == expected
        assert rig.driver.measure_current_a(rig.channel) == expected


@pytest.mark.parametrize("model", of_kind("cell-simulator"))
def test_each_cell_gets_its_own_voltage(model):
    rig = Rig(model).start()
    wanted_v = {channel: 2 + channel / 10 for channel in range(rig.channel, 0, -1)}
    rig.driver.set_voltages(wanted_v)
    rig.settle()
    found_v = {index + 1: terminal.voltage_v for index, terminal in enumerate(rig.emulator.terminals)}
    assert found_v == pytest.approx(wanted_v, abs=rig.accuracy(5))


@pytest.mark.parametrize("model", of_kind("relays"))
def test_each_relay_is_reached_by_its_number(model):
    rig = Rig(model)
    for channel in range(1, rig.channel + 1):
        rig.driver.set_relay(channel, True)
        rig.settle()
        assert [each.on for each in rig.emulator.terminals] == [index < channel for index in range(rig.channel)]


@pytest.mark.parametrize("model", of_kind("chamber"))
def test_a_chamber_moves_at_its_own_rate(model):
    rig = Rig(model).start()
    rig.set(-20.0)
    rig.wait(600)
    assert rig.measure() == pytest.approx(25 - 10 * rig.spec.timing.cooling_k_per_min, abs=0.6)
    rig.wait(1800)
    assert rig.measure() == pytest.approx(-20, abs=rig.accuracy(-20))


@pytest.mark.parametrize("model", ADJUSTABLE)
def test_a_value_outside_the_ratings_is_never_sent(model):
    rig = Rig(model).start()
    scale, before_ns = rig.spec.groups[-1].scale(rig.quantity), rig.clock.now_ns
    for value in (scale.most + scale.resolution, scale.least - 1, math.nan, math.inf):
        with pytest.raises(BenchError, match="cannot give"):
            rig.set(value)
    assert rig.clock.now_ns == before_ns


@pytest.mark.parametrize("model", of_kind("supply", "load", "cell-simulator", "relays"))
@pytest.mark.parametrize("channel", [0, -1, 65])
def test_a_missing_channel_is_refused(model, channel):
    rig = Rig(model)
    rig.channel = channel
    with pytest.raises(BenchError, match=f"no channel {channel}"):
        rig.switch(True)


def test_settling_counts_a_slow_switch_that_is_still_under_way():
    rig = Rig("rigol-dl3000")
    rig.switch(True)
    rig.set(5.0)
    assert rig.driver.settling_s > 0.7
    rig.settle()
    assert (rig.terminal.on, rig.terminal.current_a) == (True, pytest.approx(5, abs=0.03))


def test_switching_off_overtakes_a_slow_switching_on():
    rig = Rig("rigol-dl3000")
    seen_on = []
    rig.terminal.on_change = lambda: seen_on.append(rig.terminal.on)
    rig.switch(True)
    rig.driver.make_safe()
    rig.wait(2)
    assert seen_on == [False]


def test_one_channel_of_a_frame_with_one_switch_cannot_go_off_unnoticed_by_the_others():
    rig = Rig("chroma-87001").start()
    rig.driver.set_output(1, True)
    with pytest.raises(BenchError, match="took 1 off too"):
        rig.switch(False)
    assert not rig.any_on()


def test_a_frame_starts_from_zero_and_not_from_its_last_users_voltages():
    rig = Rig("chroma-87001")
    rig.stranger().set_voltages({1: 5.0})
    rig.start()
    assert rig.emulator.terminals[0].voltage_v == 0


def test_the_same_seed_gives_the_same_errors_and_another_gives_others():
    voltages_v = [Rig("bloomy-abs", seed=seed).start().terminal.voltage_v for seed in (1, 1, 2)]
    assert voltages_v[0] == voltages_v[1] != voltages_v[2]
