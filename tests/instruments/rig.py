"""One driver and one emulator, joined by the real pyvisa or pyserial in virtual time."""

import pytest

from hilbench.config.instrument import load_instrument
from hilbench.config.locate import SHIPPED
from hilbench.core.clock import VirtualClock, to_ns
from hilbench.drivers.instruments import create_driver
from hilbench.emulators.instruments import create_emulator
from hilbench.emulators.ports import EmulatedLinks

SOCKET = "TCPIP0::unit::5025::SOCKET"
SERIAL = "unit"
VISA_SERIAL = "ASRL1::INSTR"
SPECS = {path.stem: load_instrument(str(path)) for path in sorted((SHIPPED / "instruments").glob("*.toml"))}
SWITCHED = [model for model, spec in SPECS.items() if spec.kind != "resistor"]
ADJUSTABLE = [model for model, spec in SPECS.items() if spec.kind != "relays"]
MEASURING = [model for model in SWITCHED if model in ADJUSTABLE]

on_every_link = pytest.mark.parametrize("address", [SOCKET, SERIAL, VISA_SERIAL], ids=["socket", "serial", "asrl"])

# The quantity that each kind sets, its field in a Terminal, and two values that every model can give.
_LEVELS = {
    "supply": ("voltage", "voltage_v", 3.3, 4.1),
    "cell-simulator": ("voltage", "voltage_v", 3.3, 4.1),
    "load": ("current", "current_a", 7.5, 12.25),
    "resistor": ("resistance", "resistance_ohm", 10_000.0, 2_345.6),
    "chamber": ("temperature", "temperature_c", 30.0, -10.5),
}


class Controls:
    """Works the last channel of any kind of instrument."""

    def __init__(self, spec, driver):
        self.spec, self.driver, self.channel = spec, driver, spec.channel_count
        self.quantity, self.field, self.first, self.second = _LEVELS.get(spec.kind, (None,) * 4)

    def switch(self, on):
        if self.spec.kind == "chamber":
            self.driver.set_running(on)
        elif self.spec.kind == "relays":
            self.driver.set_relay(self.channel, on)
        elif self.spec.kind != "resistor":
            self.driver.set_output(self.channel, on)

    def set(self, value):
        if self.quantity == "voltage":
            self.driver.set_voltages({self.channel: value})
        elif self.quantity == "temperature":
            self.driver.set_temperature(value)
        elif self.quantity:
            getattr(self.driver, f"set_{self.quantity}")(self.channel, value)

    def measure(self):
        if self.quantity == "temperature":
            return self.driver.measure_temperature_c()
        return getattr(self.driver, f"measure_{self.field}")(self.channel)

    def accuracy(self, value):
        return self.spec.groups[-1].scale(self.quantity).accuracy(value)


class Rig(Controls):
    def __init__(self, model, address=SOCKET, *, far_end=None, watchdog_s=None, seed=1):
        """`far_end` is the model that is really there."""
        spec = SPECS.get(model) or load_instrument(str(model))
        self.clock, self.address = VirtualClock(), address
        self.emulator = create_emulator(SPECS[far_end] if far_end else spec, self.clock, seed)
        self.mishaps, self.terminal = self.emulator.mishaps, self.emulator.terminals[-1]
        self.links = EmulatedLinks(self.clock, lambda address: self.emulator)
        super().__init__(spec, create_driver("unit", spec, address, self.links, watchdog_s=watchdog_s))

    def stranger(self):
        """A driver that knows nothing of the first, as in another process."""
        return create_driver("unit", self.spec, self.address, self.links)

    def start(self):
        self.driver.connect()
        self.set(self.first)
        self.switch(True)
        self.settle()
        assert self.terminal.on
        return self

    def wait(self, duration_s):
        self.clock.sleep_ns(to_ns(duration_s))

    def settle(self):
        self.wait(self.driver.settling_s)

    def any_on(self):
        return any(terminal.on for terminal in self.emulator.terminals)


class Client:
    """Talks to an emulator as someone else's program would."""

    def __init__(self, model):
        self.clock = VirtualClock()
        self.emulator = create_emulator(SPECS[model], self.clock, 1)
        self.terminals = self.emulator.terminals
        self._received = bytearray()
        self.connection = self.emulator.connect(self._received.extend)

    def reconnect(self):
        self.connection.close()
        self.connection = self.emulator.connect(self._received.extend)

    def raw(self, data, wait_s=1.0):
        self.connection.receive(data)
        self.clock.sleep_ns(to_ns(wait_s))
        reply = self._received.decode("latin-1")
        self._received.clear()
        return reply

    def __call__(self, *lines, wait_s=1.0):
        """The replies, without the last line end."""
        end = self.emulator.spec.link.line_end
        return self.raw("".join(line + end for line in lines).encode("latin-1"), wait_s).rstrip("\r\n")
