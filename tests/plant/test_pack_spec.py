"""The [pack] table, and the packs of the shipped devices."""

import numpy as np
import pytest
from pydantic import ConfigDict

from hilbench.config.load import load_file
from hilbench.config.locate import DEVICES
from hilbench.config.model import Model
from hilbench.config.pack import CellSpec, PackSpec, ThermistorSpec
from hilbench.core.clock import VirtualClock, to_ns
from hilbench.core.errors import UsageError
from hilbench.plant.pack import Pack

SHIPPED = {
    "ek-bat-25": (96, 8, 81, 3.65),
    "ek-bat-25-afe-only": (96, 8, 81, 3.65),
    "ek-bat-50": (128, 12, 122, 3.65),
    "ek-bat-100": (224, 16, 140, 3.65),
    "nmc-100s": (100, 100, 100, 4.2),
}


class PackOnly(Model):
    model_config = ConfigDict(extra="ignore")
    pack: PackSpec


def load_pack(name_or_path):
    return load_file(DEVICES.find(name_or_path), PackOnly, DEVICES).pack


@pytest.mark.parametrize("current_a", [400, -400])
@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_pack_starts_balanced_and_takes_400_a_far_from_its_limits(name, current_a):
    cells, sensors, capacity_ah, overvoltage_v = SHIPPED[name]
    clock, spec = VirtualClock(), load_pack(name)
    pack = Pack(clock, spec, seed=3)
    assert (len(pack.cells.values()), len(pack.sensors.values()), spec.capacity) == (cells, sensors, capacity_ah)
    assert 0.001 < np.ptp(pack.cells.values()) < 0.015
    pack.set_current(current_a)
    clock.sleep_ns(to_ns(10))
    assert 2.9 < pack.cells.values().min() < pack.cells.values().max() < overvoltage_v - 0.1


def test_the_default_cell_is_that_of_the_lfp_devices():
    assert load_pack("ek-bat-100").cell.model_dump() == CellSpec().model_dump()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ocv = [3.6, 3.3, 3.0]", "line 7: pack.cell.ocv: the voltages must rise"),
        ("ocv = [3.3, 3.3]", "the voltages must rise"),
        ("ocv = [3.3]", "give 2 to 1001 voltages"),
        ("ocv = [2800, 3650]", "2800 V is implausible"),
        ('r0 = "1 mohm"', "line 6: pack.cell: add reference_capacity"),
        ('tau1 = "0 s"', "line 7: pack.cell.tau1: 0.0 s is implausible"),
        ("hysterisis = 0", 'Did you mean "hysteresis"'),
    ],
)
def test_a_bad_cell_is_refused_with_its_place(tmp_path, line, message):
    path = tmp_path / "mine.toml"
    path.write_text(f"format = 1\n[pack]\ncells = 4\nsensors = 1\ncapacity = 5\n[pack.cell]\n{line}", encoding="utf-8")
    with pytest.raises(UsageError, match=message):
        load_pack(path)


def test_the_thermistor_follows_the_beta_equation_both_ways():
    thermistor = ThermistorSpec()
    assert thermistor.resistance_ohm(25) == 10e3
    assert thermistor.resistance_ohm(85) == pytest.approx(1451.3, abs=0.1)
    assert thermistor.temperature_c(thermistor.resistance_ohm(-40)) == pytest.approx(-40)
    assert thermistor.temperature_c(0) > 500
