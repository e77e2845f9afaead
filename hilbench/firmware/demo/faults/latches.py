"""The safe state: it is announced, outlasts a reset, and ends only with the console's `service reset`."""

import struct

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault, Flag
from hilbench.firmware.hardware import CanFrame, Output

EMERGENCY_ID = 0x080
EMERGENCY_LAYOUT = struct.Struct("<BxH4x")

_KEY = "latches"
_SERVICING = "servicing"


class Latches:
    """It keeps the latches of every part. One that is named after a fault's code is announced again at boot."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._faults: dict[tuple[Code, int | None], Fault] = {}
        self._stored = context.store.load(_KEY) or b""
        context.interlocks.latch_listeners.append(self._follow)

    def restore(self) -> None:
        for reason in self._stored.decode().splitlines():
            if reason in Code.__members__:
                self.trip(Fault(Code[reason], None, True, 0.0))
            else:
                self._context.interlocks.latch(reason)

    def trip(self, fault: Fault) -> None:
        if (fault.code, fault.channel) not in self._faults:
            self._faults[fault.code, fault.channel] = fault
            context, number = self._context, 0 if fault.channel is None else fault.channel + 1
            context.interlocks.latch(fault.code.name)
            context.can.send(CanFrame(EMERGENCY_ID, EMERGENCY_LAYOUT.pack(fault.code, number)))
            context.events.report(fault)

    def service(self) -> None:
        """Nothing closes until every part has looked again at its cause."""
        interlocks = self._context.interlocks
        if interlocks.latched:
            interlocks.limit(_SERVICING, 0.0, 0.0)
        faults, self._faults = self._faults, {}
        for fault in faults.values():
            self._context.events.report(fault._replace(active=False))
        for reason in interlocks.latches:
            interlocks.latch(reason, False)
        for listener in interlocks.service_listeners:
            listener()
        interlocks.limit(_SERVICING)

    def _follow(self) -> None:
        context, reasons = self._context, self._context.interlocks.latches
        context.state.set_flag(Flag.DRIVER_WARNING, bool(reasons))
        context.hardware.set_output(Output.WARNING_LAMP, bool(reasons))
        context.hardware.set_output(Output.BACKUP_DISCONNECT, Code.BACKUP_FIRED.name in reasons)
        context.store.save(_KEY, "\n".join(reasons).encode())
