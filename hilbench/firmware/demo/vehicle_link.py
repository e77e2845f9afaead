"""The CAN side: commands from the vehicle, and status, limits and faults to it."""

from hilbench.core.clock import Action
from hilbench.firmware.demo.frames import Command, Fault, Status, fault_frame, limits_frame, parse_command, status_frame
from hilbench.firmware.hardware import Hardware, Receiver


class VehicleLink:
    def __init__(self, hardware: Hardware, nominal_pack_v: float, command_changed: Action) -> None:
        self.command = Command()
        self._hardware = hardware
        self._nominal_pack_v = nominal_pack_v
        self._command_changed = command_changed
        self._heartbeat = 0
        self._limits = limits_frame(0.0, 0.0, nominal_pack_v)
        hardware.on_interrupt(Receiver.CAN, self._receive)

    def send_status(self, status: Status) -> None:
        self._hardware.send_frame(status_frame(status, self._heartbeat))
        self._heartbeat += 1

    def set_limits(self, charge_a: float, discharge_a: float) -> None:
        limits = limits_frame(charge_a, discharge_a, self._nominal_pack_v)
        if limits != self._limits:
            self._limits = limits
            self.send_limits()

    def send_limits(self) -> None:
        self._hardware.send_frame(self._limits)

    def send_fault(self, fault: Fault) -> None:
        self._hardware.send_frame(fault_frame(fault))

    def _receive(self) -> None:
        while (frame := self._hardware.receive_frame()) is not None:
            command = parse_command(frame)
            if command is not None and command != self.command:
                self.command = command
                self._command_changed()
