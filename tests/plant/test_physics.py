"""The pack against solutions that are known without it."""

import math

import numpy as np
import pytest

from hilbench.config.pack import CellSpec
from hilbench.core.clock import to_ns
from tests.plant.packs import NO_SPREAD, build, build_ideal


def test_charge_is_conserved():
    clock, pack = build_ideal()
    profile = [(120, 33.3), (-45, 0.007), (0, 11), (-200, 71.9), (3, 900)]
    for current_a, duration_s in profile:
        pack.set_current(current_a)
        clock.sleep_ns(to_ns(duration_s))
    assert pack.soc() == pytest.approx(0.5 - sum(a * s for a, s in profile) / 3600 / 100, abs=1e-12)


@pytest.mark.parametrize("elapsed_s", [0, 0.013, 3.999, 4, 7, 150, 333.3])
def test_a_current_step_follows_both_time_constants(elapsed_s):
    clock, pack = build_ideal(r0=1e-3, r1=2e-3, tau1=7, r2=3e-3, tau2=150)
    pack.set_current(50)
    clock.sleep_ns(to_ns(elapsed_s))
    drop_v = 50 * (1e-3 + 2e-3 * (1 - math.exp(-elapsed_s / 7)) + 3e-3 * (1 - math.exp(-elapsed_s / 150)))
    expected_v = 3.5 - 50 * elapsed_s / 360_000 - drop_v
    assert pack.cells.values() == pytest.approx(expected_v, abs=1e-12)
    assert pack.voltage_v() == pytest.approx(12 * expected_v)


def test_a_rested_cell_keeps_its_hysteresis():
    clock, pack = build_ideal(hysteresis=0.02, hysteresis_rate=10, r1=1e-3, tau1=5)
    expected_v = 0.0
    for current_a in (100, -100):
        pack.set_current(current_a)
        clock.sleep_ns(to_ns(360))
        pack.set_current(0)
        clock.sleep_ns(to_ns(200))
        expected_v += (-math.copysign(0.02, current_a) - expected_v) * (1 - 1 / math.e)
        assert pack.cells.values() - 3 - pack.soc() == pytest.approx(expected_v, abs=1e-12)


def test_a_pack_may_start_on_either_branch_of_its_hysteresis():
    charged, discharged = (build(initial_hysteresis=branch)[1].cells.values() for branch in (1, -1))
    assert charged - discharged == pytest.approx(0.020)


@pytest.mark.parametrize(("temperature_c", "factor"), [(25, 1), (-20, 4.1960), (55, 0.47826)])
def test_resistance_follows_arrhenius(temperature_c, factor):
    clock, pack = build_ideal(r0=1e-3, r1=2e-3, tau1=0.1, activation_energy=20e3, heat_capacity=1e9)
    pack.set_temperatures(temperature_c)
    pack.set_current(10)
    assert 3.5 - pack.cells.values() == pytest.approx(0.01 * factor, rel=1e-4)
    clock.sleep_ns(to_ns(3))
    assert 3 + pack.soc() - pack.cells.values() == pytest.approx(0.03 * factor, rel=1e-4)


def test_a_cell_twice_the_size_behaves_the_same_at_twice_the_current():
    results = []
    for size in (1, 2):
        clock, pack = build(capacity=81 * size)
        pack.set_current(150 * size)
        clock.sleep_ns(to_ns(100))
        results.append(np.concatenate([pack.cells.values(), pack.sensors.values()]))
    assert results[0] == pytest.approx(results[1], abs=1e-9)


def test_the_energy_lost_in_a_round_trip_becomes_heat():
    clock, pack = build_ideal(r0=1e-3, r1=5e-4, tau1=3, r2=5e-4, tau2=40, hysteresis=0.02, activation_energy=20e3)
    lost_j = 0.0
    for current_a in (200, -200):
        pack.set_current(current_a)
        for _ in range(1010):
            clock.sleep_ns(to_ns(0.05))
            lost_j -= current_a * pack.cells.values()[0] * 0.1
            clock.sleep_ns(to_ns(0.05))
    assert pack.soc() == pytest.approx(0.5)
    assert 2000 * (pack.temperatures_c() - 25) == pytest.approx(lost_j, rel=2e-3)


def test_a_steady_load_warms_towards_its_balance_with_the_air():
    clock, pack = build_ideal(r0=1e-3, cooling_tau=500)
    pack.set_current(100)
    clock.sleep_ns(to_ns(750))
    assert pack.sensors.values() == pytest.approx(25 + 10 * 500 / 2000 * (1 - math.exp(-1.5)), abs=1e-4)


def test_the_cells_follow_the_air_with_a_lag():
    clock, pack = build_ideal(cooling_tau=500)
    pack.set_ambient(-20)
    assert pack.sensors.values() == pytest.approx(25)
    clock.sleep_ns(to_ns(500))
    assert pack.sensors.values() == pytest.approx(-20 + 45 / math.e)


def test_a_bleeding_cell_alone_discharges_through_33_ohms():
    clock, pack = build_ideal(r0=0.01)
    pack.set_bleeding(np.arange(12) == 4)
    assert pack.cells.values()[4] == pytest.approx(3.5 * 33 / 33.01, abs=1e-12)
    clock.sleep_ns(to_ns(1800))
    # With a straight OCV the cell is a capacitor of 360,000 F.
    assert pack.soc()[4] == pytest.approx(3.5 * math.exp(-1800 / (33.01 * 360_000)) - 3, abs=1e-9)
    assert (np.delete(pack.soc(), 4) == 0.5).all()


def test_the_voltage_follows_the_corners_of_the_table():
    clock, pack = build_ideal(ocv=CellSpec().ocv)
    pack.set_soc(np.linspace(0.889, 0.9, 12))
    pack.set_current(-1000)
    for _ in range(30):
        clock.sleep_ns(to_ns(0.3))
        assert pack.cells.values() == pytest.approx(
            np.interp(pack.soc(), np.linspace(0, 1, 11), CellSpec().ocv), abs=1e-12
        )


@pytest.mark.parametrize(("soc", "voltage_v"), [(-0.1, 2.9), (1.1, 4.1)])
def test_the_voltage_runs_on_beyond_a_table_with_flat_ends(soc, voltage_v):
    _, pack = build_ideal(ocv=[3, 3, 4, 4])
    pack.set_soc(soc)
    assert pack.cells.values() == pytest.approx(voltage_v)


@pytest.mark.parametrize("current_a", [-10_000, 10_000])
def test_abuse_leaves_every_value_finite(current_a):
    clock, pack = build(capacity=0.01, ambient=-100, bleed_resistance=1, cell={"activation_energy": 100e3})
    pack.set_bleeding(np.ones(12, dtype=bool))
    for sign in (1, -1, 0):
        pack.set_current(sign * current_a)
        clock.sleep_ns(to_ns(301))
        assert np.isfinite([*pack.cells.values(), *pack.cells.slew_bound(), *pack.sensors.values()]).all()


def integrate_in_small_steps(cell, capacity_ah, ambient_c, profile, step_s=0.01):
    """The model's differential equations by Euler's method, fully coupled. Yields volts and °C each second."""
    soc, v1, v2, hysteresis, temperature = 0.5, 0.0, 0.0, 0.0, ambient_c
    for current in profile:
        for _ in range(round(1 / step_s)):
            factor = math.exp(cell.activation_energy / 8.314462618 * (1 / (temperature + 273.15) - 1 / 298.15))
            loss = current * cell.r0 * factor + v1 + v2 - hysteresis
            used = current * step_s / 3600 / capacity_ah
            soc -= used
            v1 += (current * cell.r1 * factor - v1) * step_s / cell.tau1
            v2 += (current * cell.r2 * factor - v2) * step_s / cell.tau2
            hysteresis -= cell.hysteresis_rate * (abs(used) * hysteresis + used * cell.hysteresis)
            temperature += (current * loss / cell.heat_capacity - (temperature - ambient_c) / cell.cooling_tau) * step_s
        yield np.interp(soc, np.linspace(0, 1, len(cell.ocv)), cell.ocv) - loss, temperature


@pytest.mark.parametrize(("ambient_c", "peak_a"), [(25, 400), (-20, 150)])
def test_the_slow_coupling_stays_near_the_fully_coupled_equations(ambient_c, peak_a):
    clock, pack = build(spread=NO_SPREAD, ambient=ambient_c)
    profile = [peak_a] * 241 + [0] * 30 + [-peak_a / 2] * 122 + [peak_a, -peak_a] * 10
    expected = integrate_in_small_steps(CellSpec(), 81, ambient_c, profile)
    errors = []
    for current_a, (voltage_v, temperature_c) in zip(profile, expected, strict=True):
        pack.set_current(current_a)
        clock.sleep_ns(to_ns(1))
        errors.append((pack.cells.values()[0] - voltage_v, pack.sensors.values()[0] - temperature_c))
    error_v, error_k = np.abs(errors).max(axis=0)
    print(f"{peak_a} A at {ambient_c} °C: within {error_v * 1e3:.2f} mV and {error_k:.3f} K")
    assert error_v < 0.5e-3
    assert error_k < 0.05
