"""A device on its emulated pack with nothing in between: stimuli are exact, and so are the times."""

import math
from functools import cache
from typing import NamedTuple

from hilbench.config.dbc import load_dbc
from hilbench.config.device import load_device
from hilbench.core.analog import ForcibleSignal
from hilbench.core.clock import NS_PER_MS, NS_PER_S, VirtualClock, to_ns
from hilbench.emulators.board import Board
from hilbench.emulators.bq76952 import Chain
from hilbench.emulators.can_bus import CanBus
from hilbench.firmware.hardware import CanFrame
from hilbench.firmware.images import load_image
from hilbench.plant.pack import Pack
from hilbench.plant.power_path import PowerPath
from hilbench.plant.sensors import Sensor

LFP, NMC, AFE_ONLY = "ek-bat-25", "nmc-100s", "ek-bat-25-afe-only"
DEVICES = (LFP, "ek-bat-50", "ek-bat-100", NMC, AFE_ONLY)
BOTH, NEITHER = {"charge", "discharge"}, set()
NEVER = math.inf

device_spec = cache(load_device)
DATABASE = load_dbc(device_spec(LFP).can.dbc)


class Fault(NamedTuple):
    name: str
    number: int
    raised: bool = True


class Rig:
    def __init__(self, device=LFP, defect=None, seed=1):
        self.spec = spec = device_spec(device)
        self.clock = clock = VirtualClock()
        self.pack = pack = Pack(clock, spec.pack, seed)
        self.path = path = PowerPath(clock, spec.pack, pack.voltage_v, seed)
        self.cells, self.sensors = ForcibleSignal(clock, pack.cells), ForcibleSignal(clock, pack.sensors)
        noise = spec.pack.noise
        self.chain = Chain(clock, self.cells, spec.board.cells_per_chip(spec.pack.cells), seed, noise.cell)
        self.can = CanBus(clock)
        self.board = board = Board(
            clock,
            spec.board,
            image=load_image(spec.firmware.image, defect),
            chain=self.chain,
            cells=self.cells,
            thermistors=Sensor(self.sensors, noise.temperature, seed, "temperature"),
            thermistor_spec=spec.pack.thermistor,
            current=Sensor(path.current, noise.current, seed, "current"),
            link_voltage_v=path.link_voltage_v,
            capacity_ah=spec.pack.capacity,
            can=self.can,
            seed=seed,
        )
        board.charge_enable.on_change(path.charge_drive.set)
        board.discharge_enable.on_change(path.discharge_drive.set)
        board.precharge.on_change(path.precharge_drive.set)
        path.current.after_step(lambda: pack.set_current(float(path.current.values()[0])))
        self.chain.on_balancing(self._bleed)
        self.balanced = []
        self.lines = {"charge": board.charge_enable, "discharge": board.discharge_enable}
        self.edges = []
        for name, line in self.lines.items():
            line.on_change(lambda level, name=name: self.edges.append((clock.now_ns, name, level)))
        self.frames = []
        self._vehicle = self.can.attach(lambda frame: self.frames.append((clock.now_ns, frame)))
        self.ask()
        self._repeat_command()
        board.power.set(True)

    def ask(self, connect=True, charge=True):
        values = {"PowerSetpoint": 0, "Mode": int(connect), "ChargeEnable": int(charge), "Preheat": 0, "Counter": 0}
        self._command = CanFrame(0x200, DATABASE.encode_message("BAT_COMMAND", values))

    def _bleed(self, flags):
        self.balanced = flags.nonzero()[0].tolist()
        self.pack.set_bleeding(flags)

    def _repeat_command(self):
        self._vehicle.send(self._command)
        self.clock.call_after(100 * NS_PER_MS, self._repeat_command)

    def started(self):
        """With both contactors closed."""
        assert self.time_until(lambda: self.high == BOTH, 1) < 1
        self.wait(0.05)
        self.forget()
        return self

    def forget(self):
        self.edges.clear()
        self.frames.clear()

    @property
    def high(self):
        return {name for name, line in self.lines.items() if line.level}

    def wait(self, duration_s):
        self.clock.sleep_ns(to_ns(duration_s))
        assert self.board.crash is None

    def time_until(self, condition, most_s):
        start_ns = self.clock.now_ns
        came = self.clock.run_until_true(condition, start_ns + to_ns(most_s))
        assert self.board.crash is None
        return (self.clock.now_ns - start_ns) / NS_PER_S if came else NEVER

    def time_to_drop(self, most_s=1.5):
        return self.time_until(lambda: self.high != BOTH, most_s)

    def time_to_release(self, most_s=12):
        return self.time_until(lambda: self.high == BOTH, most_s)

    def apply(self, protection, value, channel=-1):
        """Set the quantity that `protection` watches. None hands it back to the plant."""
        if protection.endswith("current"):
            amps = value or 0
            self.path.set_demand(*((amps, 0) if protection == "charge_overcurrent" else (0, amps)))
        else:
            signal = self.cells if protection.endswith("voltage") else self.sensors
            signal.force(channel % len(signal.values()), value)

    def console(self, command):
        reply = bytearray()
        connection = self.board.console.connect(reply.extend)
        connection.receive(command + b"\r\n")
        self.time_until(lambda: reply.endswith(b"\r\n"), 0.2)
        connection.close()
        return reply.decode().strip()

    def heard(self, name):
        """The times and signals of one message's frames."""
        message = DATABASE.get_message_by_name(name)
        return [
            (at_ns, message.decode(each.data)) for at_ns, each in self.frames if each.identifier == message.frame_id
        ]

    def latest(self, name):
        return self.heard(name)[-1][1]

    @property
    def faults(self):
        return [
            Fault(str(each["Code"]), each["Channel"], each["Active"] == "raised") for _, each in self.heard("BAT_FAULT")
        ]

    def time_to_frame(self, name, most_s=0.2):
        identifier, seen = DATABASE.get_message_by_name(name).frame_id, len(self.frames)
        return self.time_until(lambda: any(each.identifier == identifier for _, each in self.frames[seen:]), most_s)
