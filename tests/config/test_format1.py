"""Files that users already have. Never edit the two frozen files to make these pass."""

import tomllib
from pathlib import Path

import pytest
from pydantic import BaseModel

from hilbench.config.bench import load_bench
from hilbench.config.device import load_device

FROZEN = Path(__file__).parent / "format1"


def lost_keys(table, loaded):
    given = (
        {name: getattr(loaded, name) for name in loaded.model_fields_set} if isinstance(loaded, BaseModel) else loaded
    )
    given = {str(name): value for name, value in given.items()}
    lost = [key for key in table if key not in given]
    tables = [key for key in table if key in given and isinstance(table[key], dict)]
    return lost + [f"{key}.{inner}" for key in tables for inner in lost_keys(table[key], given[key])]


@pytest.mark.parametrize(("name", "load"), [("device.toml", load_device), ("bench.toml", load_bench)])
def test_every_key_is_taken(name, load):
    table = tomllib.loads((FROZEN / name).read_text(encoding="utf-8"))
    assert lost_keys(table, load(FROZEN / name)) == ["format"]


def test_device_keeps_its_meaning():
    device = load_device(FROZEN / "device.toml")
    assert device.limits.model_dump(exclude_unset=True) == {
        "response": 0.01,
        "warning": 0.02,
        "recovery": 10,
        "startup": 2,
        "cell_accuracy": 0.002,
        "overvoltage": {"limit": 3.65, "tolerance": 0.03, "hysteresis": 0.1, "hold": 1},
        "undervoltage": {"limit": 2.5, "tolerance": 0.04, "hysteresis": 0.2, "hold": 1},
        "charge_overcurrent": {"limit": 200, "tolerance": 5, "hold": 5},
        "discharge_overcurrent": {"limit": 350, "tolerance": 5, "hold": 5},
        "overtemperature": {"limit": 60, "tolerance": 1, "hysteresis": 5},
        "undertemperature": {"limit": -20, "tolerance": 1, "hysteresis": 3},
        "derate": {"limit": 55, "share": 0.5, "stop_after": 60, "stop_tolerance": 3},
        "second_layer": {"response": 1.2, "margin": 0.0506},
    }
    assert (device.pack.cells, device.pack.capacity, device.pack.cell.r0, device.board.chips) == (96, 81, 0.0004, 6)
    assert (device.can.dbc.name, device.can.command.period) == ("hilbench-bms.dbc", 0.1)
    assert (device.can.fault_codes["undertemperature"], device.cycles["chip_comparator"]) == (6, 0.0033)


def test_bench_keeps_its_meaning():
    bench = load_bench(FROZEN / "bench.toml")
    safety = bench.safety
    assert (safety.real_cells, safety.cell_voltage, safety.temperature) == (False, (1.5, 4.6), (-45, 90))
    assert (safety.charge_current, safety.discharge_current, safety.supply_voltage) == (250, 400, 14)
    assert bench.instruments["simulator"].addresses[1] == "TCPIP0::simulator-2::5025::SOCKET"
    assert bench.cells.channels == {1: "simulator:1-8", 89: "simulator:9-16"}
    assert (bench.can.bitrate, bench.can.drift, bench.can.options) == (5e5, 1e-4, {"receive_own_messages": False})
    assert (bench.probe.sample_rate, bench.probe.path_delay) == (2e5, (-5e-6, 2e-5))
