"""The chip's logic from one reset to the next. Every event ends in `refresh`, which works out what follows from it."""

import struct

from hilbench.emulators.bq76952.alarms import Alarms
from hilbench.emulators.bq76952.balancing import CB_NOSLEEP, Balancing
from hilbench.emulators.bq76952.fets import TEST_BITS, Fets
from hilbench.emulators.bq76952.gaps import not_emulated
from hilbench.emulators.bq76952.inputs import Scales
from hilbench.emulators.bq76952.memory import Memory
from hilbench.emulators.bq76952.modes import COMM_TYPES, MEASURING, Mode
from hilbench.emulators.bq76952.pins import Pins
from hilbench.emulators.bq76952.protection import PF_SHIFT, SAFETY_BITS
from hilbench.emulators.bq76952.safety import Safety
from hilbench.emulators.bq76952.sleep import Sleep
from hilbench.emulators.bq76952.timeline import Timeline
from hilbench.emulators.bq76952.wiring import Wiring
from hilbench.protocols.bq76952.registers import (
    Access,
    Alarm,
    BatteryStatus,
    ControlStatus,
    FetStatus,
    Manufacturing,
    Register,
    slot_ns,
)

_DEFAULT_I2C_ADDRESS = 0x08
_FLAG_REGISTERS = (0x02, 0x04, 0x06, 0x0A, 0x0C, 0x0E, 0x10)
"""The alert registers. Each one's status register follows it."""


class Core:
    def __init__(self, wiring: Wiring, loop_start_ns: int, fets_from_ns: int) -> None:
        self.wiring = wiring
        tap = wiring.inputs.tap
        self.timeline = Timeline(wiring.clock, wiring.phase_ns, tap.front_end.settle, self.refresh)
        self.memory = Memory(wiring.otp)
        self.mode = Mode.NORMAL
        self.access = Access.FULL
        self.notices: int = BatteryStatus.POR | BatteryStatus.OTPB
        """The bits of Battery Status that follow from nothing else."""
        self.heard_ns = wiring.clock.now_ns
        self.safety = Safety(self.timeline, wiring.inputs, wiring.assumptions, wiring.measurements.cells_mv)
        self.balancing = Balancing(self.timeline, wiring.inputs)
        self._fets_from_ns = fets_from_ns
        self._bleeding = 0
        self._shown_flags = (0, 0)
        self._load_settings()
        self.swap_bus()
        self._measure(loop_start_ns)

    def swap_bus(self) -> None:
        self.bus = COMM_TYPES.get(self.settings["comm_type"], self.wiring.default_bus)
        self.i2c_address = self.settings["i2c_address"] >> 1 or _DEFAULT_I2C_ADDRESS

    def enter(self, mode: Mode) -> None:
        if self.mode == Mode.CONFIG_UPDATE:
            self.notices &= ~BatteryStatus.POR
            self.sleep.close()
            self._load_settings()
        elif self.mode == Mode.SLEEP and mode == Mode.NORMAL:
            self.alarms.pulse(Alarm.WAKE)
        self.mode = mode
        self.alarms.forget_scans()
        if mode in MEASURING:
            self._measure(self.wiring.clock.now_ns)
        else:
            self.wiring.measurements.stop()
            self.safety.stop()
            self.balancing.stop()

    def halt(self) -> None:
        self.timeline.stop()
        self.safety.close()
        self.sleep.close()
        self.wiring.measurements.clear()
        tap = self.wiring.inputs.tap
        tap.registers[:] = bytes(len(tap.registers))
        tap.front_end.bleed(tap.chip, 0)
        for line, _ in self.pins.levels(False, False, False):
            line.set(False)

    def refresh(self) -> None:
        alerts, faults, balancing = self.safety.alerts, self.safety.faults, self.balancing.cells
        if bool(balancing) != bool(self._bleeding) and self.mode in MEASURING:
            self._follow_balancing()
        self._bleeding, was_bleeding = balancing, self._bleeding
        stays_awake = faults or (balancing and self.settings["balancing_configuration"] & CB_NOSLEEP)
        self.sleep.refresh(self.mode, bool(stays_awake), bool(alerts))
        self.fets.refresh(self.mode, self.manufacturing, faults, self.pins.asks_off(self.bus.kind == "SPI"))
        dchg, ddsg = not self.fets.on & FetStatus.CHG, not self.fets.on & FetStatus.DSG
        others = Alarm.XCHG * dchg | Alarm.XDSG * ddsg | Alarm.CB * bool(balancing)
        self.alarms.refresh(alerts, faults, others, self.mode in MEASURING)
        alert = bool(self.alarms.latched)
        self._show(alerts, faults, FetStatus.ALRT_PIN * alert | FetStatus.DCHG_PIN * dchg | FetStatus.DDSG_PIN * ddsg)
        # The world outside hears last, since it may answer at once.
        if balancing != was_bleeding:
            self.wiring.inputs.tap.front_end.bleed(self.wiring.inputs.tap.chip, balancing)
        for line, level in self.pins.levels(alert, dchg, ddsg):
            line.set(level)

    def _load_settings(self) -> None:
        wiring, timeline = self.wiring, self.timeline
        self.settings = settings = self.memory.settings()
        self.scales = scales = Scales(settings, wiring.assumptions)
        self.manufacturing = settings["mfg_status_init"] & ~TEST_BITS
        self.pins = Pins(wiring.lines, settings)
        self.fets = Fets(timeline, settings, self._fets_from_ns)
        self.alarms = Alarms(timeline, settings, wiring.measurements, wiring.assumptions.slow_alarm_ns)
        self.sleep = Sleep(timeline, settings, wiring.inputs.shunt, scales.shunt_ohm, self.enter)
        self.safety.configure(
            settings,
            scales,
            quiet_ns=lambda: wiring.clock.now_ns - self.heard_ns,
            permanent_fails_on=lambda: bool(self.manufacturing & Manufacturing.PF_EN),
        )
        wiring.measurements.calibrate(settings, scales)
        wiring.not_emulated.update(not_emulated(settings))

    def _measure(self, start_ns: int) -> None:
        asleep, balancing = self.mode == Mode.SLEEP, bool(self.balancing.cells)
        self.wiring.measurements.run(self.settings, start_ns, asleep=asleep, balancing=balancing)
        self._protect()

    def _protect(self) -> None:
        sleep_period_ns = self.sleep.period_ns if self.mode == Mode.SLEEP else 0
        self.safety.run(balancing=bool(self.balancing.cells), sleep_period_ns=sleep_period_ns)

    def _follow_balancing(self) -> None:
        power_config = self.settings["power_config"]
        if self.mode == Mode.NORMAL and slot_ns(power_config, balancing=True) != slot_ns(power_config):
            self.enter(Mode.NORMAL)
        else:
            self._protect()

    def _show(self, alerts: int, faults: int, pins: int) -> None:
        registers, alarms = self.wiring.inputs.tap.registers, self.alarms
        if (alerts, faults) != self._shown_flags:
            self._shown_flags = alerts, faults
            for place, address in enumerate(_FLAG_REGISTERS):
                registers[address], registers[address + 1] = alerts >> 8 * place & 0xFF, faults >> 8 * place & 0xFF
        registers[Register.CONTROL_STATUS] = ControlStatus.DEEPSLEEP * (self.mode == Mode.DEEPSLEEP)
        registers[Register.FET_STATUS] = self.fets.on | pins
        struct.pack_into("<H", registers, Register.BATTERY_STATUS, self._battery_status(faults))
        struct.pack_into("<3H", registers, Register.ALARM_STATUS, alarms.latched, alarms.raw, alarms.enabled)

    def _battery_status(self, faults: int) -> int:
        return (
            self.notices
            | self.access << 8
            | BatteryStatus.CFGUPDATE * (self.mode == Mode.CONFIG_UPDATE)
            | BatteryStatus.SLEEP * (self.mode == Mode.SLEEP)
            | BatteryStatus.SLEEP_EN * self.sleep.allowed
            | BatteryStatus.SS * bool(faults & SAFETY_BITS)
            | BatteryStatus.PF * bool(faults >> PF_SHIFT)
        )
