"""The direct commands: 128 bytes that either bus reads and writes."""

from hilbench.emulators.bq76952.core import Core
from hilbench.emulators.bq76952.mailbox import Mailbox
from hilbench.emulators.bq76952.measurements import READINGS
from hilbench.protocols.bq76952.registers import Register

_MAILBOX = range(Register.SUBCOMMAND, Register.LENGTH + 1)


class DirectCommands:
    def __init__(self, core: Core, mailbox: Mailbox) -> None:
        self.core = core
        self.mailbox = mailbox
        self._registers = core.wiring.inputs.tap.registers

    def read(self, address: int) -> int:
        if address in READINGS:
            return self.core.wiring.measurements.byte(address)
        return self._registers[address]

    def write(self, address: int, value: int) -> None:
        if address in _MAILBOX:
            self.mailbox.write(address, value)
            return
        word, shift, alarms = address & ~1, 8 * (address & 1), self.core.alarms
        if word == Register.CONTROL_STATUS:
            self.mailbox.write(Register.SUBCOMMAND + address, value)
        elif word == Register.ALARM_STATUS:
            alarms.latched &= ~(value << shift)
            self.core.refresh()
        elif word == Register.ALARM_ENABLE:
            alarms.enabled = alarms.enabled & ~(0xFF << shift) | value << shift
            self.core.refresh()
