"""Brings the lines, the published limits and the state into line with all that is known. It runs in interrupts."""

from hilbench.firmware.demo.contactors import Contactors, Directions
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Flag, State
from hilbench.firmware.demo.protection import Protection
from hilbench.firmware.demo.services.can_handler import CanHandler
from hilbench.firmware.hardware import Input


class Supervisor:
    def __init__(self, context: Context) -> None:
        hardware, cells, report = context.hardware, context.cells, context.events.report
        self._context = context
        self.vehicle = CanHandler(context, self.decide)
        self.protection = Protection(hardware, context.settings, context.spi, cells, self.decide, report)
        self.contactors = Contactors(hardware, cells.pack_voltage_v, self.decide, report)
        context.console.add("protect off", lambda: self.protection.watch_voltage(False))
        context.console.add("protect on", lambda: self.protection.watch_voltage(True))
        hardware.on_interrupt(Input.DCHG, self.decide)
        hardware.on_interrupt(Input.DDSG, self.decide)

    def decide(self) -> None:
        context, protection = self._context, self.protection
        interlocks, command, read_input = context.interlocks, context.state.command, context.hardware.read_input
        ungated = Directions(not read_input(Input.DCHG), not read_input(Input.DDSG))
        allowed = Directions(
            protection.allows_charge and interlocks.charge_share > 0 and not interlocks.latched,
            protection.allows_discharge and interlocks.discharge_share > 0 and not interlocks.latched,
        )
        available = allowed.both(ungated)
        connect = command.connect and not interlocks.held_open
        if not command.connect:
            self.contactors.forgive()
        # With the voltage path off, following the chips' pins would hide a broken gate from whoever is testing it.
        asked = Directions(connect and command.charge_enable, connect)
        self.contactors.ask(asked.both(available if protection.watches_voltage else allowed), ungated)
        state, settings, share = context.state, context.settings, protection.share
        state.charge_limit_a = settings.full_charge_a * share * interlocks.charge_share * available.charge
        state.discharge_limit_a = settings.full_discharge_a * share * interlocks.discharge_share * available.discharge
        self.vehicle.set_limits(state.charge_limit_a, state.discharge_limit_a)
        self._publish(self._name_state(available))

    def _publish(self, new: State) -> None:
        state = self._context.state
        old, state.state = state.state, new
        state.set_flag(Flag.SERVICE_REQUIRED, new is State.SAFE)
        if self.contactors.closed != (state.charge_enabled, state.discharge_enabled):
            state.charge_enabled, state.discharge_enabled = self.contactors.closed
            self.vehicle.send_status()
        if new is not old:
            self._context.events.state_changed(old, new)

    def _name_state(self, available: Directions) -> State:
        if self._context.interlocks.latched:
            return State.SAFE
        if not self._context.cells.ready:
            return State.STARTING
        if self.contactors.precharging:
            return State.PRECHARGING
        if not all(available) or self.contactors.gave_up:
            return State.BLOCKED
        if self.protection.derated:
            return State.DERATED
        return State.CONNECTED if any(self.contactors.closed) else State.STANDBY
