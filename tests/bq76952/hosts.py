"""Hosts in the style of other people's drivers. They share no code and no constant with the emulator."""

import struct

from hilbench.core.analog import HeldSignal
from hilbench.core.clock import VirtualClock
from hilbench.emulators.bq76952 import Chip

US, MS, S = 1_000, 1_000_000, 1_000_000_000

AWAKE = {"power_config": 0x2882}
FETS_ON = {"mfg_status_init": 0x50}
PINS_ON = {"alert_pin_config": 0x2A, "dchg_pin_config": 0x2A, "ddsg_pin_config": 0x2A}


def crc(data):
    """By long division."""
    rest = int.from_bytes(data) << 8
    while rest > 0xFF:
        rest ^= 0x107 << rest.bit_length() - 9
    return rest


class Host:
    def __init__(self, volts=(3.7,) * 16, seed=1, **options):
        self.clock = VirtualClock()
        self.cells = HeldSignal(self.clock, volts)
        self.shunt = HeldSignal(self.clock, 0.0)
        self.temperatures = HeldSignal(self.clock, [25.0] * 10)
        self.terminals = HeldSignal(self.clock, [sum(volts)] * 2)
        inputs = {"shunt": self.shunt, "temperatures": self.temperatures, "terminals": self.terminals}
        self.chip = Chip(self.clock, self.cells, seed, **inputs | options)

    def wait(self, duration_ns):
        self.clock.sleep_ns(duration_ns)

    def time_until(self, condition, limit_ns):
        began_ns = self.clock.now_ns
        assert self.clock.run_until_true(condition, began_ns + limit_ns), f"nothing happened in {limit_ns} ns"
        return self.clock.now_ns - began_ns

    def byte(self, address):
        return self.read(address, 1)[0]

    def word(self, address, code="<H"):
        return struct.unpack(code, self.read(address, 2))[0]

    def command(self, code, wait_ns=3 * MS):
        self.write(0x3E, struct.pack("<H", code))
        self.wait(wait_ns)

    def query(self, code):
        """None if the chip never shows the code."""
        self.command(code, 0)
        for _ in range(30):
            self.wait(400 * US)
            if self.word(0x3E) == code:
                data = self.read(0x40, self.byte(0x61) - 4)
                assert (sum(struct.pack("<H", code) + data) + self.byte(0x60)) % 256 == 255
                return data
        return None

    def send(self, code, data, pause_ns=MS):
        body = struct.pack("<H", code) + data
        self.write(0x3E, body)
        self.wait(pause_ns)
        self.write(0x60, bytes([255 - sum(body) % 256, len(body) + 2]))
        self.wait(2 * MS)

    def configure(self, values):
        self.command(0x0090)
        for address, data in values.items():
            self.send(address, data)
        self.command(0x0092)

    def flags(self, alert_address):
        return tuple(self.read(alert_address, 2))


class SpiHost(Host):
    """Repeats each frame until its echo shows, as TI's sample does."""

    has_crc = True

    def frame(self, text, pause_ns=100 * US):
        self.wait(pause_ns)
        return self.chip.exchange(bytes.fromhex(text)).hex(" ").upper()

    def insist(self, header, data):
        request = bytes([header, data])
        request += bytes([crc(request)] * self.has_crc)
        self.wait(100 * US)
        self.chip.exchange(request)
        for attempt in range(12):
            self.wait(500 * US if attempt else 15 * US)
            reply = self.chip.exchange(request)
            is_intact = not self.has_crc or crc(reply) == 0
            if is_intact and reply[0] == header and (header < 0x80 or reply[1] == data):
                return reply[1]
        raise TimeoutError(f"no echo of {request.hex()}")

    def read(self, address, count):
        return bytes(self.insist(address + place, 0xFF) for place in range(count))

    def write(self, address, data):
        for place, byte in enumerate(data):
            self.insist(0x80 + address + place, byte)


class PlainSpiHost(SpiHost):
    has_crc = False

    def __init__(self, **options):
        super().__init__(**options | {"otp": {"comm_type": 0x0F} | options.get("otp", {})})


class I2cHost(Host):
    """Its transfers take no time, so it can look at a chip at an exact instant."""

    def __init__(self, part="BQ76952", **options):
        super().__init__(part=part, **options)

    def read(self, address, count):
        return self.chip.i2c_transfer(8, bytes([address]), count)

    def write(self, address, data):
        assert self.chip.i2c_transfer(8, bytes([address]) + data) == b""


class I2cCrcHost(Host):
    def __init__(self, **options):
        super().__init__(part="BQ7695202", **options)

    def read(self, address, count):
        reply = self.chip.i2c_transfer(8, bytes([address]), 2 * count)
        assert crc(bytes([0x10, address, 0x11]) + reply[:2]) == 0
        assert all(crc(reply[place : place + 2]) == 0 for place in range(2, len(reply), 2))
        return reply[::2]

    def write(self, address, data):
        rest = b"".join(bytes([byte, crc([byte])]) for byte in data[1:])
        first = bytes([address, data[0], crc([0x10, address, data[0]])])
        assert self.chip.i2c_transfer(8, first + rest) == b""


def guarding(seed=1, **settings):
    """A chip that stays awake, with its FETs on and its pins in use."""
    host = I2cHost(seed=seed, otp=AWAKE | FETS_ON | PINS_ON | settings)
    host.wait(300 * MS)
    return host
