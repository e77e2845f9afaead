"""Each check of test_plans/chips passes on a sound chain, and fails on one that is wrong in its way."""

import pytest

from hilbench.core.errors import NotCovered
from hilbench.core.interval import Verdict
from hilbench.emulators import harness, world
from hilbench.emulators.bq76952 import Chain, reports, rules
from tests.chip_bench.rigs import ONE_CHIP, extended, plan, running, two_chips

identity = plan("test_chain.py", "test_identity")
settings_read_back = plan("test_chain.py", "test_settings_read_back")
cell_accuracy = plan("test_cell_readings.py", "test_cell_accuracy")
comparator_threshold = plan("test_comparators.py", "test_comparator_threshold")
staircases = plan("test_cell_readings.py", "staircases")


def fit_chips_with(monkeypatch, **otp):
    monkeypatch.setattr(world, "Chain", lambda *arguments: Chain(*arguments, otp=otp))


@pytest.mark.parametrize("probe", ["", "probe = false"])
def test_a_sound_chain_passes_with_and_without_a_probe(tmp_path, probe):
    with running(tmp_path, extended(tmp_path, "virtual", probe), two_chips(tmp_path)) as run:
        identity(run.bench)
        settings_read_back(run.bench, run.dut)
        cell_accuracy(run.bench, run.dut)
        comparator_threshold("overvoltage", run.bench, run.dut)
        comparator_threshold("undervoltage", run.bench, run.dut)
        run.bench.wait_for_recovery()
    assert run.passed
    found = [check.measured for check in run.journal.checks if check.name == "chip 2's threshold against the limit"]
    for measured, true_v in zip(found, (3.6432, 2.53), strict=True):
        assert measured.low < true_v < measured.high < measured.low + 0.002


def test_another_part_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(reports, "DEVICE_NUMBER", 0x7694)
    with running(tmp_path) as run:
        identity(run.bench)
    assert run.checks(Verdict.FAIL) == ["chips that are no BQ76952"]
    assert "Chip 1 has the device number 0x7694." in run.journal.notes


def test_two_selects_that_reach_one_memory_fail(tmp_path):
    with running(tmp_path, dut=two_chips(tmp_path)) as run:
        first, second = (chip._running[0] for chip in run.trial.site.world.chain.chips)
        second.memory = first.memory
        settings_read_back(run.bench, run.dut)
    assert run.checks(Verdict.FAIL) == ["chips that read back something else"]


@pytest.mark.parametrize("otp", [{"cell_7_gain": 12120 + 15}, {"vcell_offset": -4}], ids=["gain", "offset"])
def test_a_reading_that_is_4_mv_off_fails(tmp_path, monkeypatch, otp):
    fit_chips_with(monkeypatch, **otp)
    with running(tmp_path) as run:
        cell_accuracy(run.bench, run.dut)
    (failed,) = run.checks(Verdict.FAIL)
    assert failed.startswith("error of cell 7," if "cell_7_gain" in otp else "error of cell")


def test_crossed_cell_wires_fail(tmp_path, monkeypatch):
    apply = harness.Harness._apply

    def crossed(self, role, channel, value):
        apply(self, role, {17: 18, 18: 17}.get(channel, channel) if role == "cells" else channel, value)

    monkeypatch.setattr(harness.Harness, "_apply", crossed)
    with running(tmp_path, dut=two_chips(tmp_path)) as run:
        cell_accuracy(run.bench, run.dut)
    assert run.checks(Verdict.FAIL) in ([f"error of cell {cell}, the worst on chip 2"] for cell in (18, 19))


def test_a_limit_finer_than_the_simulator_is_never_met(tmp_path):
    dut = extended(tmp_path, ONE_CHIP, 'limits.cell_accuracy = "0.5 mV"')
    with running(tmp_path, dut=dut) as run:
        cell_accuracy(run.bench, run.dut)
    assert run.checks(Verdict.PASS) == ["Reference: divergences"]


@pytest.mark.parametrize("count", [1, 2, 3, 16, 17, 224])
def test_no_two_cells_share_a_level_and_each_gets_three(tmp_path, count):
    with running(tmp_path) as run:
        turns = list(staircases([run.bench.cells[1]] * count, run.dut))
    assert all(len(set(levels)) == count and 2.54 < min(levels) <= max(levels) < 3.62 for levels in turns)
    assert all(len(set(levels)) == 3 for levels in zip(*turns, strict=True))


@pytest.mark.parametrize(
    ("fault", "error", "failing"),
    [
        ("overvoltage", 1.008, ["its setting, upper limit"]),
        ("overvoltage", 1.02, ["the limit", "its setting, upper limit"]),
        ("undervoltage", 1.006, ["the safe range"]),
        ("undervoltage", 0.94, ["the limit", "its setting, lower limit"]),
        ("overvoltage", 0.95, ["the safe range", "its setting, lower limit"]),
    ],
)
def test_a_comparator_that_is_off_fails(tmp_path, monkeypatch, fault, error, failing):
    monkeypatch.setattr(rules, "THRESHOLD_STEP_V", 0.0506 * error)
    with running(tmp_path) as run:
        comparator_threshold(fault, run.bench, run.dut)
    assert run.checks(Verdict.FAIL) == [f"chip 1's threshold against {bound}" for bound in failing]


def test_with_real_cells_only_the_harmless_plans_run(tmp_path):
    real = extended(tmp_path, "virtual", "safety.real_cells = true\ncells = false\ntemperatures = false")
    with running(tmp_path, real) as run:
        identity(run.bench)
        settings_read_back(run.bench, run.dut)
        with pytest.raises(NotCovered, match="real"):
            cell_accuracy(run.bench, run.dut)
        with pytest.raises(NotCovered, match="real"):
            comparator_threshold("overvoltage", run.bench, run.dut)
    assert run.passed
