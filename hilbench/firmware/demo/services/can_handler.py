"""CAN_HANDLER: commands from the vehicle, and status and limits to it. Faults and changes go out from the interrupt."""

from hilbench.core.clock import NS_PER_MS, Action
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import COMMAND_ID, Status, fault_frame, limits_frame, parse_command, status_frame


class CanHandler:
    name = "CAN_HANDLER"

    def __init__(self, context: Context, command_changed: Action) -> None:
        self.period_ns = context.settings.kernel.status_period_ns
        self._context = context
        self._command_changed = command_changed
        self._nominal_pack_v = context.settings.nominal_cell_v * len(context.cells.cell_mv)
        self._heartbeat = 0
        self._limits_tick_ms = 0
        self._limits = limits_frame(0.0, 0.0, self._nominal_pack_v)
        context.can.listen(COMMAND_ID, self._take_command)
        context.events.fault_listeners.append(lambda fault: context.can.send(fault_frame(fault)))

    def start(self) -> None:
        """The heartbeat and the rhythm of the limits outlast a restart."""

    def step(self) -> None:
        self.send_status()
        kernel, period_ms = self._context.kernel, self._context.settings.kernel.limits_period_ms
        if kernel.ms_since(self._limits_tick_ms) >= period_ms - self.period_ns // (2 * NS_PER_MS):
            self._limits_tick_ms = kernel.tick_ms
            self._context.can.send(self._limits)

    def send_status(self) -> None:
        state, cells = self._context.state, self._context.cells
        status = Status(
            soc=state.soc,
            soh=state.soh,
            pack_v=cells.pack_voltage_v(),
            current_a=state.current_a,
            hottest_c=state.hottest_c,
            coldest_c=state.coldest_c,
            highest_mv=cells.highest_mv,
            lowest_mv=cells.lowest_mv,
            state=state.state,
            charge_enabled=state.charge_enabled,
            discharge_enabled=state.discharge_enabled,
            balancing_cells=len(state.balancing),
            power_mode=state.power_mode,
            flags=state.flags,
        )
        self._context.can.send(status_frame(status, self._heartbeat))
        self._heartbeat += 1

    def set_limits(self, charge_a: float, discharge_a: float) -> None:
        limits = limits_frame(charge_a, discharge_a, self._nominal_pack_v)
        if limits != self._limits:
            self._limits = limits
            self._context.can.send(limits)

    def _take_command(self, data: bytes) -> None:
        command = parse_command(data)
        if command is not None and command != self._context.state.command:
            self._context.state.command = command
            self._command_changed()
