"""What the plans leave untried in the demo firmware's gauge."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

from hilbench.core.errors import BenchError
from hilbench.firmware.demo.gauge.cell_model import CellModel
from hilbench.firmware.demo.gauge.kalman import KalmanFilter
from hilbench.firmware.demo.gauge.settings import CellCalibration
from hilbench.firmware.demo.settings import JEZGRO_BAT
from tests.outside_data import outside
from tests.soc.rigs import started

ROOT = Path(__file__).parents[2]
RECORDS = outside("plett_a123_dyn_25C.csv").parent


def rested_at(cell_v, soc, duration_s, ocv_mv=JEZGRO_BAT.ocv_mv):
    kalman = KalmanFilter(CellModel(ocv_mv, CellCalibration(), 81), 0.01, soc)
    for _ in range(duration_s):
        kalman.predict(0, 1)
        kalman.correct(cell_v, 0, 1)
    return kalman.soc


def test_hysteresis_does_not_drag_a_resting_estimate_across_the_plateau():
    assert rested_at(3.290, 0.5, 8 * 3600) == pytest.approx(0.5)


def test_a_flat_piece_of_the_table_does_not_hold_a_wrong_estimate():
    assert rested_at(3.5, 0.5, 120, (3000, 3300, 3300, 3600)) == pytest.approx(0.889, abs=0.02)


def test_soc_and_health_outlast_a_reset(tmp_path):
    with started(tmp_path, small=True, dut="pack.initial_soc = 0.7") as run:
        bench, health = run.bench, run.bench.cycler.health
        health.set("cycles", 123)
        health.set("soh", 0.99)
        bench.discharge(300)
        bench.wait(30)
        bench.discharge(0)
        bench.power.cycle()
        bench.wait(10)
        # Read off the table, the voltage that has not yet recovered would be over 20 points lower.
        assert bench.read("soc") == pytest.approx(bench.cycler.soc().middle, abs=0.015)
        assert (health.read("soh"), health.read("cycles")) == pytest.approx(
            (0.99, 123 + 300 * 30 / 3600 / run.dut.capacity_ah), abs=0.025
        )


def test_presets_are_put_back(tmp_path):
    with started(tmp_path) as run:
        cycler, figures = run.bench.cycler, {"soh": 0.7, "impedance": 1e-3, "cycles": 9, "operating_time": 7200}
        found = [cycler.health.read(figure) for figure in figures]
        with cycler.restoring(), cycler.health.restoring(*figures):
            cycler.place(0.2)
            for figure, value in figures.items():
                cycler.health.set(figure, value)
                assert cycler.health.read(figure) == pytest.approx(value, rel=1e-3)
        assert [cycler.health.read(figure) for figure in figures][:3] == pytest.approx(found[:3])
        assert cycler.health.read("operating_time") < 60
        assert run.bench.read("soc") == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("command", ["soc set 101", "soc set nan", "soh set 0", "soh cycles -1", "soh hours x"])
def test_the_console_refuses_a_senseless_number(tmp_path, command):
    with started(tmp_path) as run, pytest.raises(BenchError, match="ERR give a number from"):
        run.bench.console(command)


def test_the_nmc_image_follows_its_pack_and_corrects_a_wrong_estimate(tmp_path):
    with started(tmp_path, base="nmc-100s") as run:
        bench = run.bench
        with bench.cycler.soc_log() as log:
            bench.discharge(200)
            bench.wait(30)
            bench.discharge(0)
        assert log.worst_error().high < 0.005
        bench.cycler.preset(0.7)
        bench.wait(60)
        assert bench.read("soc") == pytest.approx(bench.cycler.soc().middle, abs=0.03)


@pytest.mark.skipif(not RECORDS.is_dir(), reason="the measured A123 data is absent")
def test_a_wrong_estimate_is_corrected_on_a_measured_cell():
    spec = importlib.util.spec_from_file_location("measured_soc", ROOT / "benchmarks" / "measured_soc.py")
    benchmark = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(benchmark)
    _, true, error = benchmark.soc_errors(RECORDS, wrong_by=0.2, offset_a=0, until_s=450)
    assert true[-1] < 0.99
    assert error[1] < -0.19
    assert np.abs(error[60:]).max() < 0.03
