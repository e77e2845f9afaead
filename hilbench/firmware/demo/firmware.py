"""Puts the parts together and runs the slow work."""

from collections.abc import Callable
from functools import partial

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.demo.analog import measure
from hilbench.firmware.demo.balancing import Balancer
from hilbench.firmware.demo.cell_monitor import CellMonitor
from hilbench.firmware.demo.console import Console
from hilbench.firmware.demo.contactors import Contactors, Directions
from hilbench.firmware.demo.frames import State, Status
from hilbench.firmware.demo.protection import Protection
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.demo.soc import ChargeCounter
from hilbench.firmware.demo.tasks import SpiQueue, every
from hilbench.firmware.demo.vehicle_link import VehicleLink
from hilbench.firmware.hardware import Analog, Hardware, Input

VERSION = "1.0.0"
STATUS_PERIOD_NS = 100 * NS_PER_MS
_BALANCE_EVERY = 2
_LIMITS_EVERY = 10


class Firmware:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        self._hardware = hardware
        self._settings = settings
        spi = SpiQueue(hardware)
        self._monitor = monitor = CellMonitor(hardware, settings, spi)
        self._vehicle = vehicle = VehicleLink(hardware, settings.nominal_cell_v * len(monitor.cell_mv), self._decide)
        self._protection = Protection(hardware, settings, spi, monitor, self._decide, vehicle.send_fault)
        self._contactors = Contactors(hardware, monitor.pack_voltage_v, self._decide, vehicle.send_fault)
        self._balancer = Balancer(hardware, spi, monitor)
        self._charge = ChargeCounter(settings.ocv_mv, hardware.layout.capacity_ah)
        self._state = State.STARTING
        self._announced = Directions()
        self._periods = 0
        self._measure()
        commands: dict[str, Callable[[], str]] = {
            "version": lambda: f"{settings.name} {VERSION}\r\nOK",
            "protect off": partial(self._protect, False),
            "protect on": partial(self._protect, True),
        }
        Console(hardware, commands)
        hardware.on_interrupt(Input.DCHG, self._decide)
        hardware.on_interrupt(Input.DDSG, self._decide)
        every(hardware, STATUS_PERIOD_NS, self._do_slow_work)
        monitor.on_ready = self._cells_were_read
        monitor.start()

    def _cells_were_read(self) -> None:
        self._charge.start_at_rest(float(self._monitor.cell_mv.mean()))
        self._decide()

    def _protect(self, on: bool) -> str:
        self._protection.watch_voltage(on)
        return "OK"

    def _decide(self) -> None:
        """Bring the lines and the published limits into line with all that is known."""
        protection, command, contactors = self._protection, self._vehicle.command, self._contactors
        ungated = Directions(not self._hardware.read_input(Input.DCHG), not self._hardware.read_input(Input.DDSG))
        allowed = Directions(protection.allows_charge, protection.allows_discharge)
        available = allowed.both(ungated)
        asked = Directions(command.connect and command.charge_enable, command.connect)
        if not command.connect:
            contactors.forgive()
        # With the voltage path off, following the chips' pins would hide a broken gate from whoever is testing it.
        contactors.ask(asked.both(available if protection.watches_voltage else allowed), ungated)
        self._vehicle.set_limits(
            self._settings.full_charge_a * protection.share * available.charge,
            self._settings.full_discharge_a * protection.share * available.discharge,
        )
        self._state = self._name_state(available)
        if contactors.closed != self._announced:
            self._announced = contactors.closed
            self._send_status()

    def _name_state(self, available: Directions) -> State:
        if not self._monitor.ready:
            return State.STARTING
        if self._contactors.precharging:
            return State.PRECHARGING
        if not all(available) or self._contactors.gave_up:
            return State.BLOCKED
        if self._protection.derated:
            return State.DERATED
        return State.CONNECTED if any(self._contactors.closed) else State.STANDBY

    def _do_slow_work(self) -> None:
        self._periods += 1
        self._measure()
        if self._monitor.ready:
            self._charge.count(self._current_a, STATUS_PERIOD_NS)
            if self._periods % _BALANCE_EVERY == 0:
                self._balancer.decide(self._hottest_c)
        self._send_status()
        if self._periods % _LIMITS_EVERY == 0:
            self._vehicle.send_limits()

    def _measure(self) -> None:
        temperatures_c = measure(self._hardware, Analog.THERMISTORS)
        self._hottest_c, self._coldest_c = max(temperatures_c), min(temperatures_c)
        (self._current_a,) = measure(self._hardware, Analog.CURRENT)

    def _send_status(self) -> None:
        monitor = self._monitor
        status = Status(
            soc=self._charge.soc,
            soh=1.0,
            pack_v=monitor.pack_voltage_v(),
            current_a=self._current_a,
            hottest_c=self._hottest_c,
            coldest_c=self._coldest_c,
            highest_mv=monitor.highest_mv,
            lowest_mv=monitor.lowest_mv,
            state=self._state,
            charge_enabled=self._announced.charge,
            discharge_enabled=self._announced.discharge,
            balancing_cells=len(self._balancer.cells),
        )
        self._vehicle.send_status(status)
