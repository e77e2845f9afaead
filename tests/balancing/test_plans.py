"""Each plan passes a right device, and fails each wrong one by the check that is meant for it."""

from dataclasses import replace

import pytest

from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import NotCovered
from hilbench.firmware.defects.balancing import DEFECTS
from hilbench.firmware.demo.switch_check import SwitchCheck
from hilbench.firmware.images import IMAGES
from tests.balancing.plans import SMALL, failures
from tests.soc.rigs import REAL_CELLS

ACTIVE = SMALL.replace("[board]", 'active_balancer = { efficiency = "85 %" }\n[board]').replace(
    'convergence = { within = "80 min",',
    'current = "1 A"\nconvergence = { within = "8 min", speed_up = 10, efficiency = "80 %",',
)
SWITCH = "test_switch_without_effect"

CAUGHT = [
    ("balancing-starts-late", "test_start_and_stop", "cells left alone just past the start"),
    ("balancing-starts-early", "test_start_and_stop", "cells wrongly balanced just short of the start"),
    ("balancing-stops-late", "test_start_and_stop", "cells wrongly balanced just past the stop"),
    ("balancing-stops-early", "test_start_and_stop", "cells left alone just short of the stop"),
    ("balancing-stops-early", "test_converges", "spread at the end"),
    ("balancing-times-out", "test_current_lasts", "balancing current, lower limit"),
    ("balances-nine", "test_most_cells", "cells published as balancing, upper limit"),
    ("balances-while-hot", "test_none_while_hot", "cells wrongly balanced above the thermal limit"),
    ("switch-fault-missed", SWITCH, "balancing switch was reported"),
    ("sound-switch-flagged", SWITCH, "wrong or missing flags once found"),
    ("switch-fault-forgotten", SWITCH, "wrong or missing flags after a reset"),
    ("cooling-dead", "test_cooling_prevents_a_derate", "hottest cell"),
    ("cooling-late", "test_cooling_follows_every_sensor", "cooling rose"),
    ("cooling-never-stops", "test_cooling_follows_every_sensor", "cooling fell"),
    ("heater-dead", "test_preheating_warms_a_cold_pack", "time to warm the coldest cell"),
    ("heater-unasked", "test_heater_follows_the_request", "heater stays low"),
    ("heater-never-stops", "test_preheating_warms_a_cold_pack", "hottest cell"),
]


@pytest.fixture(autouse=True)
def short_rest(monkeypatch):
    """The firmware's ten minutes of rest before it judges a switch would be most of this file's time."""
    settings = IMAGES["jezgro-bat"]
    quick = replace(settings, balancing=replace(settings.balancing, settle_ns=10 * NS_PER_S))
    monkeypatch.setitem(IMAGES, "jezgro-bat", quick)


def run(started, test):
    return failures(started, test, end="last")


@pytest.mark.parametrize("test", sorted({test for _, test, _ in CAUGHT} | {"test_current_of_every_cell"}))
def test_a_right_device_passes(start, test):
    assert run(start(dut=SMALL), test) == set()


@pytest.mark.parametrize(("defect", "test", "check"), CAUGHT)
def test_a_defect_is_caught_under_its_own_requirement(start, defect, test, check):
    found = run(start(defect, dut=SMALL), test)
    assert any(name == check and requirement in DEFECTS[defect].requirements for requirement, name in found), found


def test_every_defect_is_tried():
    assert {defect for defect, _, _ in CAUGHT} == set(DEFECTS)


@pytest.mark.parametrize(("resistance", "side"), [("27 ohm", "upper"), ("43 ohm", "lower")])
def test_a_wrong_bleed_resistor_is_measured(start, resistance, side):
    started = start(dut=SMALL.replace("[pack]", f'[pack]\nbleed_resistance = "{resistance}"'))
    assert run(started, "test_current_of_every_cell") == {("BAL-THRESHOLD", f"balancing current, {side} limit")}


def test_a_weak_balancer_does_not_converge_in_time(start):
    started = start(dut=SMALL.replace("[pack]", '[pack]\nbleed_resistance = "68 ohm"'))
    assert run(started, "test_converges") == {("BAL-CONVERGE", "time to converge, at the true rate")}


def test_the_discharge_test_finds_no_gain_in_a_pack_that_one_weak_cell_limits(start):
    started = start(dut=SMALL)
    started.bench.pack.age([0.8] + [1.0] * 19)
    assert run(started, "test_converges") == {("BAL-CONVERGE", "gain in usable charge")}


@pytest.mark.parametrize("test", ["test_converges", "test_active_balancer_returns_its_power"])
def test_an_active_balancer_passes(start, test):
    assert run(start(dut=ACTIVE), test) == set()


def test_a_wasteful_active_balancer_fails(start):
    started = start(dut=ACTIVE.replace("85 %", "75 %"))
    assert run(started, "test_active_balancer_returns_its_power") == {("BAL-CONVERGE", "efficiency")}


def test_a_flag_from_before_the_test_fails_it_and_is_kept(start, monkeypatch):
    begin = SwitchCheck.__init__

    def begin_flagged(self, context):
        begin(self, context)
        self.faulty = type(self.faulty)([4])

    monkeypatch.setattr(SwitchCheck, "__init__", begin_flagged)
    started, commands = start(dut=SMALL), []
    monkeypatch.setattr(started.bench, "console", commands.append)
    assert run(started, SWITCH) == {("BAL-FAULT", "switches that already await inspection")}
    assert commands == []


def test_a_real_pack_s_flags_are_never_cleared(start, monkeypatch):
    started, commands = start(bench=REAL_CELLS, dut=SMALL), []
    monkeypatch.setattr(started.bench, "console", commands.append)
    with pytest.raises(NotCovered, match="real"):
        run(started, SWITCH)
    assert commands == []
