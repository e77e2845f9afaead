"""The figures here are the requirements', typed in apart from both the firmware and the device files."""

from typing import NamedTuple

import pytest

from tests.firmware.rig import AFE_ONLY, BOTH, DEVICES, LFP, NEITHER, NEVER, NMC, Fault, Rig


class Case(NamedTuple):
    device: str
    protection: str
    beyond: float
    safe: float
    not_back: float
    back: float
    hold_s: float
    left_high: set


CASES = [
    Case(LFP, "overvoltage", 3.6501, 3.62, 3.551, 3.45, 1, {"discharge"}),
    Case(NMC, "overvoltage", 4.2001, 4.17, 4.101, 4.0, 1, {"discharge"}),
    Case(LFP, "undervoltage", 2.4999, 2.54, 2.699, 2.9, 1, {"charge"}),
    Case(NMC, "undervoltage", 2.4999, 2.54, 2.699, 2.9, 1, {"charge"}),
    Case(LFP, "overtemperature", 60.01, 54, 50.1, 45, 0, NEITHER),
    Case(NMC, "overtemperature", 60.01, 59, 55.1, 50, 0, NEITHER),
    Case(LFP, "undertemperature", -20.01, -19, -17.1, -14, 0, {"discharge"}),
    Case(NMC, "undertemperature", -20.01, -19, -17.1, -14, 0, {"discharge"}),
]
CURRENT_CASES = [
    Case(LFP, "charge_overcurrent", 200.01, 195, 0, 0, 5, {"discharge"}),
    Case(LFP, "discharge_overcurrent", 350.01, 345, 0, 0, 5, {"charge"}),
]
VOLTAGE_CASES = CASES[:4]
AFE_CASES = [case._replace(device=AFE_ONLY) for case in VOLTAGE_CASES if case.device == LFP]


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=[f"{case.device}-{case.protection}" for case in cases])


def last_number(rig, case):
    if case in CURRENT_CASES:
        return 0
    return rig.spec.pack.cells if case.protection.endswith("voltage") else rig.spec.pack.sensors


@pytest.mark.parametrize("device", DEVICES)
def test_every_device_connects_within_half_a_second_and_stays_quiet(device):
    rig = Rig(device)
    assert rig.time_to_release() < 0.5
    rig.wait(3)
    assert [level for _, _, level in rig.edges] == [True, True]
    assert (rig.faults, rig.path.uncharged_closings, rig.board.precharge.level) == ([], 0, False)


@each(CASES + CURRENT_CASES)
@pytest.mark.parametrize("phase_s", [0, 0.0003, 0.0107])
def test_a_trip_drops_its_lines_in_1_to_3_ms_and_is_reported(case, phase_s):
    rig = Rig(case.device).started()
    rig.wait(phase_s)
    rig.apply(case.protection, case.beyond)
    assert 0.001 < rig.time_to_drop() < 0.003
    rig.wait(0.001)
    assert rig.high == case.left_high
    assert rig.faults == [Fault(case.protection, last_number(rig, case))]
    limits = rig.latest("BAT_LIMITS")
    assert {name for name in BOTH if limits[f"{name.title()}Power"]} == case.left_high


@each(CASES + CURRENT_CASES + AFE_CASES)
def test_nothing_trips_at_the_edge_of_the_safe_range(case):
    rig = Rig(case.device).started()
    rig.apply(case.protection, case.safe)
    rig.wait(3)
    assert (rig.edges, rig.faults) == ([], [])


@each(CASES + AFE_CASES)
def test_a_block_holds_until_the_quantity_is_back_and_then_lifts(case):
    rig = Rig(case.device).started()
    rig.apply(case.protection, case.beyond)
    rig.wait(1.5)
    rig.apply(case.protection, case.not_back)
    assert rig.time_to_release(5) == NEVER
    assert rig.high == case.left_high
    rig.apply(case.protection, case.back)
    assert case.hold_s < rig.time_to_release() < 3.5
    rig.wait(0.1)
    assert len(rig.edges) == 2 * len(BOTH - case.left_high)
    number = last_number(rig, case)
    assert rig.faults == [Fault(case.protection, number), Fault(case.protection, number, raised=False)]
    assert rig.path.uncharged_closings == 0


@each(CASES + CURRENT_CASES)
def test_after_a_brief_cause_the_block_lifts_just_after_its_hold_time(case):
    rig = Rig(case.device).started()
    rig.apply(case.protection, case.beyond)
    rig.wait(0.005)
    rig.apply(case.protection, None)
    assert case.hold_s + 0.02 < rig.time_to_release() < case.hold_s + 0.1


def test_the_hold_time_starts_afresh_when_the_cell_leaves_again():
    rig = Rig().started()
    for volts, duration_s in ((3.66, 0.01), (3.4, 0.9), (3.6, 0.01)):
        rig.apply("overvoltage", volts)
        rig.wait(duration_s)
    rig.apply("overvoltage", 3.4)
    assert 1 < rig.time_to_release() < 1.1


@each(CURRENT_CASES)
def test_a_lasting_overcurrent_is_tried_again_only_after_its_hold_time(case):
    rig = Rig().started()
    rig.apply(case.protection, case.beyond)
    rig.wait(6)
    (fell_ns, *_), (rose_ns, *_), _ = rig.edges
    assert 5.0e9 < rose_ns - fell_ns < 5.1e9


def test_a_spike_shorter_than_a_tick_is_ignored():
    rig = Rig().started()
    rig.apply("overvoltage", 4.0)
    rig.wait(0.0009)
    rig.apply("overvoltage", None)
    assert rig.time_to_drop(0.3) == NEVER


@pytest.mark.parametrize("device", ["ek-bat-100", NMC])
def test_every_cell_and_sensor_is_named(device):
    rig = Rig(device).started()
    for protection, value, count in (
        ("undervoltage", 2.4, rig.spec.pack.cells),
        ("undertemperature", -30, rig.spec.pack.sensors),
    ):
        rig.forget()
        for channel in range(count):
            rig.apply(protection, value, channel)
            rig.wait(0.003)
            rig.apply(protection, None, channel)
        assert rig.faults == [Fault(protection, channel + 1) for channel in range(count)]


def test_a_real_charge_trips_as_the_first_cell_crosses():
    rig = Rig().started()
    rig.pack.set_soc(0.97)
    rig.apply("charge_overcurrent", 100)
    assert 1 < rig.time_to_drop(120) < 120
    assert rig.cells.values().max() == pytest.approx(3.64, abs=0.0005)


def test_heat_derates_at_once_and_stops_after_59_s():
    rig = Rig().started()
    rig.wait(1)
    full = rig.latest("BAT_LIMITS")
    rig.apply("overtemperature", 55.01, 2)
    assert 0.001 < rig.time_to_frame("BAT_LIMITS") < 0.003
    assert rig.latest("BAT_LIMITS") == pytest.approx({name: 0.4 * value for name, value in full.items()}, abs=0.01)
    assert rig.time_to_drop(61) == pytest.approx(59, abs=0.01)
    rig.wait(0.1)
    assert (rig.high, rig.faults) == (NEITHER, [Fault("overtemperature", 3)])
    rig.apply("overtemperature", 35, 2)
    assert rig.time_to_release() < 1
    rig.wait(1)  # For the charge limit's own derate, above 40 °C, to lift too.
    assert rig.latest("BAT_LIMITS") == full


def test_a_derate_that_ends_in_time_stops_nothing():
    rig = Rig().started()
    rig.apply("overtemperature", 56)
    rig.wait(1)
    rig.apply("overtemperature", 45)
    assert rig.time_to_drop(60) == NEVER


@each(VOLTAGE_CASES + AFE_CASES)
@pytest.mark.parametrize("balancing", [False, True])
def test_the_chips_stop_the_current_with_the_firmwares_path_off(case, balancing):
    rig = Rig(case.device).started()
    assert rig.console(b"protect off") == "OK"
    if balancing:
        rig.apply(case.protection, case.safe)
        rig.wait(0.5)
        assert rig.latest("BAT_STATUS")["BalancingCells"] > 0
    rig.apply(case.protection, case.beyond + (0.0506 if case.beyond > 3 else -0.0506))
    assert (0.009 if case.device == AFE_ONLY else 0.09) < rig.time_to_drop() < 1.2
    rig.wait(0.1)
    assert (rig.high, rig.faults) == (case.left_high, [])
    rig.apply(case.protection, case.back)
    assert case.hold_s < rig.time_to_release() < 3.5


def test_protect_on_trips_on_a_cell_that_is_already_out():
    rig = Rig().started()
    rig.console(b"protect off")
    rig.apply("overvoltage", 3.641)
    assert rig.time_to_drop() == NEVER
    assert rig.console(b"protect on") == "OK"
    assert rig.time_to_drop() < 0.003


@each(AFE_CASES)
def test_the_chips_alone_are_too_slow_but_name_the_right_cell(case):
    responses_s = []
    for step in range(6):
        rig = Rig(AFE_ONLY).started()
        rig.wait(step * 0.0047)
        rig.apply(case.protection, case.beyond, 17 * step)
        responses_s.append(rig.time_to_drop())
        rig.wait(0.06)
        assert (rig.high, rig.faults) == (case.left_high, [Fault(case.protection, 17 * step + 1)])
    assert min(responses_s) >= 0.0099
    assert 0.012 < max(responses_s) < 0.0135


@each(AFE_CASES)
def test_the_scan_covers_for_the_chips_while_they_balance(case):
    rig = Rig(AFE_ONLY).started()
    rig.apply(case.protection, case.safe)
    rig.wait(0.5)
    rig.apply(case.protection, case.beyond)
    assert rig.time_to_drop() < 0.08


@each(CASES + AFE_CASES)
def test_a_line_never_rises_if_its_cause_was_there_at_power_up(case):
    rig = Rig(case.device)
    rig.apply(case.protection, case.beyond)
    rig.wait(2)
    assert {name for _, name, _ in rig.edges} == rig.high == case.left_high
    assert rig.latest("BAT_FAULT")["Value"] == pytest.approx(case.beyond, rel=0.03)
    assert rig.faults == [Fault(case.protection, last_number(rig, case))]
