"""The real drivers, in wall time, against `hilbench serve` in another process."""

import os
import signal
import time
from contextlib import ExitStack, closing

import can
import cantools
import pytest

from hilbench.config.bench import load_bench
from hilbench.config.device import load_device
from hilbench.config.wiring import resolve_wiring
from hilbench.core.clock import NS_PER_MS, WallClock, to_ns
from hilbench.drivers.can_port import open_can_port
from hilbench.drivers.console import Console
from hilbench.drivers.ftdi.remote import RemoteUsbBackend
from hilbench.drivers.instruments import create_driver
from hilbench.drivers.links import Links
from hilbench.drivers.probes.ftdi import FtdiProbe
from hilbench.drivers.probes.socket_stream import SocketStream
from hilbench.drivers.probes.stream import StreamProbe
from hilbench.emulators.server.bench import plan_bench
from tests.probes.wall_server import wait_for
from tests.server.served import outputs_on, served_bench, serving

DEVICE = load_device("ek-bat-25")


def host_and_port(address):
    host, port = address.removeprefix("tcp://").split(":")
    return host, int(port)


class Drivers:
    """Just enough of a bench to bring the device up."""

    def __init__(self, bench_file, stack):
        self.clock, self.spec = WallClock(), load_bench(bench_file)
        self.links, self.wiring = Links(self.clock), resolve_wiring(self.spec, DEVICE.pack)
        self.units = {}
        for unit in self.wiring.units():
            self.units[unit] = stack.enter_context(
                closing(create_driver(unit.name, unit.spec, unit.address, self.links))
            )
            self.units[unit].connect()
        self.can = stack.enter_context(closing(open_can_port(self.spec.can, self.clock)))
        self._command = cantools.database.load_file(DEVICE.can.dbc).get_message_by_name(DEVICE.can.command.message)
        self._counter = 0

    def set_cell(self, number, voltage_v):
        unit, channel = self.wiring.cells[number]
        self.units[unit].set_voltages({channel: voltage_v})

    def power_up(self):
        for number, (unit, channel) in self.wiring.cells.items():
            self.set_cell(number, 3.3)
            self.units[unit].set_output(channel, True)
        for unit, channel in self.wiring.resistors.values():
            self.units[unit].set_resistance(channel, DEVICE.pack.thermistor.resistance_ohm(25))
        unit, channel = self.wiring.power
        self.units[unit].set_voltages({channel: self.spec.power.voltage})
        self.units[unit].set_current(channel, self.spec.power.current)
        self.units[unit].set_output(channel, True)

    def request_power(self):
        self._counter = (self._counter + 1) % 16
        signals = {signal.name: 0 for signal in self._command.signals}
        data = self._command.encode(signals | DEVICE.can.command.connect | {"Counter": self._counter})
        self.can.send(can.Message(arbitration_id=self._command.frame_id, is_extended_id=False, data=data, is_fd=True))

    def until(self, probe, edges, line, level):
        """Returns the line's edge to that level."""

        def seen():
            self.request_power()
            edges.extend(probe.poll())
            return [edge for edge in edges if edge.line == line][-1].level == level

        wait_for(seen)
        return [edge for edge in edges if edge.line == line][-1]


@pytest.mark.parametrize(("dut", "simulators"), [("ek-bat-25", 12), ("nmc-100s", 13), ("ek-bat-100", 28)])
def test_only_the_units_that_the_device_needs_are_served(dut, simulators):
    device = load_device(dut)
    bench = plan_bench(device, "none", None)
    counts = {name: len(units.addresses) for name, units in bench.instruments.items()}
    assert counts == {"simulator": simulators, "resistor": device.pack.sensors, "faults": 1, "supply": 1, "load": 1}
    assert (bench.kind, bench.emulated, bench.probe) == ("controller", True, None)


def test_a_trip_is_timed_exactly_though_the_server_is_frozen_meanwhile(tmp_path):
    bench_file = tmp_path / "new folder" / "served.toml"
    with serving("--write-bench", bench_file) as (process, _), ExitStack() as stack:
        assert outputs_on(bench_file) == []
        bench, edges = Drivers(bench_file, stack), []
        spec = bench.spec.probe
        probe = StreamProbe(
            lambda: SocketStream(*host_and_port(spec.address)),
            bench.clock,
            lines=spec.lines,
            sample_rate_hz=spec.sample_rate,
            drift=spec.drift,
            unit_bytes=spec.sample_bytes,
        )
        stack.enter_context(closing(probe)).start()
        bench.power_up()
        assert len(outputs_on(bench_file)) == DEVICE.pack.cells + 1
        bench.until(probe, edges, "charge_closed", True)

        bench.set_cell(17, 3.8)
        if os.name == "posix":
            process.send_signal(signal.SIGSTOP)
            time.sleep(0.05)
            process.send_signal(signal.SIGCONT)
        stopped = bench.until(probe, edges, "charge_enable", False)
        marker = [edge for edge in edges if edge.line == "marker"][-1]
        response = stopped.when.since(marker.when)
        assert 0 < response.low < response.high < DEVICE.limits.response
        assert response.uncertainty == pytest.approx(5e-6)

        # One offset takes each CAN timestamp onto an edge of `frame_end`, to within a sample.
        frames = []
        wait_for(lambda: frames.extend(bench.can.take()) or len(frames) > 10)
        stamps_ns = [to_ns(frame.message.timestamp) for frame in frames]
        seen_ns = probe.on_timeline(bench.clock.now_ns).latest_ns + NS_PER_MS
        wait_for(lambda: edges.extend(probe.poll()) or probe.seen_until_ns > seen_ns)
        samples = {edge.when.latest_ns // 5000 for edge in edges if edge.line == "frame_end"}
        steps = [(stamp_ns - stamps_ns[0]) // 5000 for stamp_ns in stamps_ns]
        assert any(all({first + step, first + step + 1} & samples for step in steps) for first in samples)

        port = bench.links.open_serial(bench.spec.console.address, bench.spec.console.baud)
        console, lines = stack.enter_context(closing(Console(port, "console"))), []
        console.send(DEVICE.console.enable_protection)
        wait_for(lambda: lines.extend(console.take_lines()) or DEVICE.console.acknowledgement in lines)

        for driver in bench.units.values():
            driver.make_safe()
        assert outputs_on(bench_file) == []


def test_an_ftdi_probe_times_a_trip_through_the_usb_server():
    with served_bench("--probe", "ftdi") as bench_file, ExitStack() as stack:
        bench, edges = Drivers(bench_file, stack), []
        spec = bench.spec.probe
        probe = FtdiProbe(
            spec.address,
            bench.clock,
            lines=spec.lines,
            trigger_pin=spec.trigger_pin,
            sample_rate_hz=spec.sample_rate,
            backend=RemoteUsbBackend(*host_and_port(spec.usb_server)),
        )
        stack.enter_context(closing(probe)).start()
        bench.power_up()
        bench.until(probe, edges, "charge_closed", True)
        probe.hold()
        bench.set_cell(17, 3.8)
        time.sleep(0.03)
        fired = probe.fire()
        response = bench.until(probe, edges, "charge_enable", False).when.since(fired)
    assert 0 < response.low < response.high < DEVICE.limits.response
    assert response.uncertainty == pytest.approx(20e-6)
