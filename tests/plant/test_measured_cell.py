"""The pack against an A123 LFP cell that G. Plett (UCCS) measured; the data is in batterysim/esctoolbox-python."""

import numpy as np
import pytest

from hilbench.core.clock import to_ns
from tests.outside_data import outside
from tests.plant.packs import NO_SPREAD, build

DATA = outside("plett_a123_dyn_25C.csv").parent
SOC_POINTS = np.linspace(0, 1, 201)

# Fitted to the dynamic run. It was taken at 25 °C with no record of temperature, so heat is left out.
FITTED = {
    "r0": "9.8 mohm",
    "r1": "9.8 mohm",
    "tau1": "19.8 s",
    "r2": "57 mohm",
    "tau2": "600 s",
    "hysteresis": "74 mV",
    "hysteresis_rate": 4.9,
    "activation_energy": 0,
}


def read_run(name):
    path = DATA / f"plett_a123_{name}_25C.csv"
    if not path.is_file():
        pytest.skip(f"the measured A123 data is absent: {path}")
    return np.loadtxt(path, delimiter=",", skiprows=1, unpack=True, encoding="utf-8")


def read_slow_run(name):
    """The capacity in Ah, and the voltage at even steps of the run's charge."""
    time_s, current_a, voltage_v = read_run(name)
    moved_ah = np.cumsum(np.abs(current_a) * np.diff(time_s, prepend=0)) / 3600
    flowing = current_a != 0
    return moved_ah[-1], np.interp(SOC_POINTS, moved_ah[flowing] / moved_ah[-1], voltage_v[flowing])


def test_the_pack_follows_a_measured_cell_within_15_mv_rms():
    capacity_ah, discharging_v = read_slow_run("ocv_discharge")
    _, charging_v = read_slow_run("ocv_charge")
    ocv = (charging_v + discharging_v[::-1]) / 2
    cell = FITTED | {"ocv": ocv.tolist(), "reference_capacity": capacity_ah}
    just_charged = {"initial_soc": 1, "initial_hysteresis": 1}
    clock, pack = build(cells=1, sensors=1, capacity=capacity_ah, spread=NO_SPREAD, cell=cell, **just_charged)

    errors_v = []
    for time_s, current_a, voltage_v in zip(*read_run("dyn"), strict=True):
        clock.run_until(to_ns(time_s))
        pack.set_current(current_a)
        if 0.10 <= pack.soc()[0] <= 0.95:
            errors_v.append(pack.voltage_v() - voltage_v)

    rms_v, worst_v = np.sqrt(np.mean(np.square(errors_v))), np.abs(errors_v).max()
    print(f"A123 cell: {rms_v * 1e3:.1f} mV rms, {worst_v * 1e3:.0f} mV at worst, over {len(errors_v)} samples")
    assert len(errors_v) > 30_000
    assert rms_v < 0.015
