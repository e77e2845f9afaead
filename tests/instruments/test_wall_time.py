"""The drivers in wall time, through pyvisa-py and pyserial, on a real socket and a real pty."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from hilbench.core.clock import VirtualClock, WallClock, to_ns
from hilbench.core.errors import BenchError
from hilbench.drivers.instruments import create_driver
from hilbench.drivers.links import Links
from hilbench.emulators.instruments import create_emulator
from tests.instruments.rig import SPECS, Controls
from tests.instruments.served import on_pty, on_serial_socket, on_socket, on_visa_pty
from tests.probes.wall_server import wait_for

needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no ptys")
PTY, VISA_PTY = pytest.param(on_pty, marks=needs_pty), pytest.param(on_visa_pty, marks=needs_pty)

GUARDIAN = """
import sys
from hilbench.config.instrument import load_instrument
from hilbench.core.clock import WallClock
from hilbench.drivers.instruments import create_driver
from hilbench.drivers.links import Links
create_driver("unit", load_instrument(sys.argv[1]), sys.argv[2], Links(WallClock())).make_safe()
"""


def driver_at(model, address, **options):
    return create_driver("unit", SPECS[model], address, Links(WallClock()), **options)


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.delenv("PYVISA_LIBRARY", raising=False)
    with ExitStack() as stack:

        def start(model, wire, far_end=None, **options):
            emulator = create_emulator(SPECS[far_end or model], VirtualClock(), 1)
            address = stack.enter_context(wire(emulator))
            controls = Controls(SPECS[model], stack.enter_context(closing(driver_at(model, address, **options))))
            controls.address, controls.mishaps, controls.terminal = address, emulator.mishaps, emulator.terminals[-1]
            return controls

        yield start


@pytest.mark.parametrize("wire", [on_socket, PTY, VISA_PTY])
def test_a_supply_that_misbehaves_in_every_way(serve, wire):
    supply = serve("keysight-e36312a", wire)
    supply.set(12)
    supply.switch(True)
    wait_for(lambda: supply.terminal.on)

    supply.mishaps.late_ns, supply.mishaps.prompt_bytes = to_ns(1.3), 2
    with pytest.raises(BenchError, match="no answer"):  # noqa: PT012
        # On a busy machine the time-out itself may come late, and then the reply is in time.
        for _ in range(5):
            supply.driver.measure_current_a(3)
            supply.mishaps.late_ns += to_ns(0.2)
    supply.mishaps.late_ns = supply.mishaps.prompt_bytes = 0
    assert supply.measure() == pytest.approx(12, abs=0.02)

    supply.mishaps.overloaded = True
    with pytest.raises(BenchError, match="an overload"):
        supply.measure()
    supply.mishaps.ignores_settings = True
    with pytest.raises(BenchError, match='did not take "VOLT 5,'):
        supply.set(5)
    supply.mishaps.ignores_settings = False
    supply.driver.make_safe()
    wait_for(lambda: not supply.terminal.on)


@pytest.mark.parametrize(
    ("model", "wire"),
    [
        ("bloomy-abs", on_socket),
        ("weiss-simserv", on_socket),
        ("numato-relay-8", on_serial_socket),
        pytest.param("numato-relay-64", on_pty, marks=needs_pty),
        pytest.param("eastwood-qr10x", on_pty, marks=needs_pty),
        pytest.param("keysight-34970a", on_visa_pty, marks=needs_pty),
    ],
)
def test_each_framing_on_a_real_wire(serve, model, wire):
    unit = serve(model, wire)
    unit.set(unit.first)
    unit.switch(True)
    assert wait_for(lambda: unit.terminal.on)
    assert unit.driver.identity.endswith(SPECS[model].identity.example)


@pytest.mark.parametrize("wire", [on_socket, PTY])
def test_another_model_is_refused(serve, wire):
    with pytest.raises(BenchError, match="it calls itself 'RIGOL TECHNOLOGIES,DP832"):
        serve("rigol-dl3000", wire, far_end="rigol-dp832").driver.connect()


@pytest.mark.parametrize("wire", [on_socket, PTY])
def test_a_fresh_process_makes_safe_while_the_owner_holds_its_connection(serve, wire):
    supply = serve("rigol-dp832", wire)
    supply.switch(True)
    wait_for(lambda: supply.terminal.on)
    subprocess.run([sys.executable, "-c", GUARDIAN, "rigol-dp832", supply.address], check=True, timeout=60)
    wait_for(lambda: not supply.terminal.on)
    with pytest.raises(BenchError, match="gone off by itself"):
        supply.driver.check_outputs()


def test_the_watchdog_protects_where_a_second_connection_is_not_served(serve):
    supply = serve("itech-it6000c", on_socket, watchdog_s=2)
    supply.switch(True)
    wait_for(lambda: supply.terminal.on)
    with (
        closing(driver_at("itech-it6000c", supply.address)) as guardian,
        pytest.raises(BenchError, match="STILL BE ON"),
    ):
        guardian.make_safe()
    wait_for(lambda: not supply.terminal.on)


@pytest.mark.parametrize("wire", [on_socket, PTY])
def test_an_instrument_that_vanishes_is_an_error(wire):
    with wire(create_emulator(SPECS["bloomy-abs"], VirtualClock(), 1)) as address:
        driver = driver_at("bloomy-abs", address)
        driver.connect()
    with closing(driver), pytest.raises(BenchError, match=r"no answer|the link failed"):
        driver.set_voltages({1: 3.3})


def test_a_port_where_nobody_listens():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        driver = driver_at("bloomy-abs", f"TCPIP0::127.0.0.1::{unused.getsockname()[1]}::SOCKET")
        with closing(driver), pytest.raises(BenchError, match=r"its address and port.*MAY STILL BE ON"):
            driver.make_safe()


def test_a_serial_port_that_does_not_exist(tmp_path):
    with pytest.raises(BenchError, match=r"cannot be opened.*dialout"):
        driver_at("numato-relay-8", str(tmp_path / "ttyACM9")).connect()
