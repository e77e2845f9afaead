"""The command, on the virtual bench and on a served one."""

import re
import socket

import pytest

from hilbench.bench.lock import BenchLock
from hilbench.bench.setup import load_setup
from hilbench.cli import doctor
from hilbench.cli.main import main
from hilbench.config.bench import load_bench
from hilbench.emulators.harness import Harness
from tests.chip_bench.rigs import ONE_CHIP, as_chip_bench, extended
from tests.server.served import outputs_on, served_bench


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.setattr("hilbench.cli.main.make_output_robust", lambda: None)

    def run(bench):
        status = main(["doctor", "--bench", str(bench), "--dut", str(ONE_CHIP)])
        printed = capsys.readouterr()
        return status, re.sub(" +", " ", printed.out + printed.err)

    return run


@pytest.fixture(scope="module")
def served():
    with served_bench("--dut", ONE_CHIP) as bench_file:
        yield bench_file


@pytest.fixture
def closed_port():
    """Bound, so that nothing else can take it, and not listening."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def test_on_the_virtual_bench_no_terminal_ever_comes_on(run, monkeypatch):
    came_on, terminals, plug_in = [], [], Harness.plug_in

    def watched(harness, unit, instrument):
        plug_in(harness, unit, instrument)
        for terminal in instrument.terminals if unit.spec.kind != "resistor" else ():
            terminals.append(terminal)
            terminal.on_change = lambda terminal=terminal: came_on.append(terminal.on)

    monkeypatch.setattr(Harness, "plug_in", watched)
    status, text = run("virtual")
    assert status == 0
    assert 'ok cells: simulator 2 "Bloomy Controls,ABS' in text
    assert len(terminals) > 16
    assert not any(came_on)


def test_every_role_of_a_served_bench_answers(run, served):
    status, text = run(served)
    assert status == 0, text
    for role in ("charge, power: supply", "discharge: load", "cells: simulator 1", "temperatures: resistor", "bridge"):
        assert re.search(rf'ok {role} ".+".*, answers in [\d.]+ m?s', text)
    for role in ("can", "console", "probe"):
        assert f"\n ok {role} " in text
    assert outputs_on(served) == []


def test_it_goes_on_past_the_dead_and_the_wrong(run, served, closed_port, tmp_path):
    load = load_bench(served).instruments["load"].addresses[0]
    text = f"""
        instruments.load.address = "TCPIP0::127.0.0.1::{closed_port}::SOCKET"
        instruments.supply.address = "{load}"
        console.address = '{tmp_path / "no-such-port"}'
        bridge.usb_server = "127.0.0.1:{closed_port}"
    """
    status, text = run(extended(tmp_path, served, text))
    assert status == 3
    assert re.findall(r"FAULT ([\w, ]+?):? ", text) == ["charge,", "discharge", "console", "bridge"]
    assert "calls itself 'RIGOL" in text
    assert "Cure: Nothing listens there" in text
    assert "Cure: There is no such port" in text
    assert "ok cells: simulator 2" in text
    assert "ok probe" in text
    assert "none can start until power, charge, discharge is cured" in text
    assert "4 faults found" in text


def test_a_missing_sigrok_cli(run, tmp_path, monkeypatch):
    bare = "".join(f"{role} = false\n" for role in ("instruments", "cells", "temperatures", "charge", "discharge"))
    bare += "faults = false\n"
    bare += "power = false\ncan = false\nconsole = false\nbridge = false\nkind = 'controller'\nprobe.address = 'demo'"
    monkeypatch.setenv("PATH", str(tmp_path))
    status, text = run(extended(tmp_path, "virtual", bare))
    assert status == 3
    assert re.search("FAULT probe sigrok-cli cannot be run .* Install sigrok-cli", text)


def test_a_chip_bench(run, served, tmp_path):
    status, text = run(as_chip_bench(served, tmp_path))
    assert status == 0, text
    assert "the limit of 150 ms cannot be passed" in text
    assert "skipped protection: overtemperature" in text
    assert "ok chips: comparators runs" in text


def test_a_bench_in_use_is_left_alone(run, served):
    lock = BenchLock(load_setup(str(served), str(ONE_CHIP), 0, None))
    lock.acquire()
    try:
        status, text = run(served)
    finally:
        lock.release()
    assert status == 3
    assert "The bench is in use" in text
    assert "Roles" not in text


def test_a_bad_file(run, tmp_path):
    status, text = run(extended(tmp_path, "virtual", "sweep_pionts = 3"))
    assert status == 2
    assert 'Did you mean "sweep_points"' in text


def test_an_identity_cannot_steer_the_terminal():
    assert "\x1b" not in doctor._lines(doctor.Finding(doctor.State.OK, "cells", "\x1b[2J"))
