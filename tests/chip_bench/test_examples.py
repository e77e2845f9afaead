"""The example files load and wire up whole devices. Their addresses are never contacted."""

import ipaddress
import re
import socket

import pytest

from hilbench.bench.setup import load_setup
from hilbench.config.bench import BenchSpec
from hilbench.core.errors import UsageError
from tests.chip_bench.rigs import EXAMPLES, ONE_CHIP, ROOT, extended

CHIP_BENCH, CONTROLLER_BENCH = str(EXAMPLES / "chip-bench.toml"), str(EXAMPLES / "controller-bench.toml")


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("loading a file must contact nothing"))


@pytest.mark.parametrize(("bench", "dut", "sensors"), [(CHIP_BENCH, ONE_CHIP, 0), (CONTROLLER_BENCH, "ek-bat-25", 8)])
def test_every_cell_is_wired_to_an_address_for_documentation(bench, dut, sensors):
    setup = load_setup(bench, str(dut), 0, None)
    assert list(setup.wiring.cells) == list(setup.dut.cells)
    assert len(setup.wiring.resistors) == sensors
    hosts = [unit.address.split("::")[1] for unit in setup.wiring.units() if "::" in unit.address]
    assert hosts
    assert all(ipaddress.ip_address(host) in ipaddress.ip_network("192.0.2.0/24") for host in hosts)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("bridge = false", "needs a [bridge]"),
        ("safety.real_cells = true\ncells = false", "never runs on real cells"),
        ("temperatures = false", "temperatures.others"),
        ("console.address = 'COM3'", "[console] would reach nothing"),
        ("discharge.channel = 'load'", "[discharge] would reach nothing"),
        ("temperatures.channels = { 1 = 'resistor' }", "temperatures.channels would reach nothing"),
        (
            "[probe]\nkind = 'analyser'\nsample_rate = 1e5\npath_delay = [0, 0]\ntimed = []\n"
            "lines = { charge_enable = 0, discharge_enable = 1 }",
            "[probe] would reach nothing",
        ),
    ],
)
def test_a_chip_bench_has_none_of_a_controllers_wires(tmp_path, text, words):
    with pytest.raises(UsageError, match=re.escape(words)):
        load_setup(extended(tmp_path, CHIP_BENCH, text), str(ONE_CHIP), 0, None)


def test_the_manual_names_every_key():
    page, schema = (ROOT / "docs" / "benches.md").read_text(encoding="utf-8"), BenchSpec.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table.get("properties", ())}
    assert [key for key in sorted(keys) if not re.search(rf"`\[?(\w+\.)?{key}\b", page)] == []
