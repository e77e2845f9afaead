"""Reading and changing settings."""

from collections.abc import Iterable, Mapping, Sequence

from hilbench.core.spi import SpiProgram
from hilbench.drivers.bq76952.link import Link
from hilbench.drivers.bq76952.mailbox import Mailbox
from hilbench.protocols.bq76952.registers import BUFFER_BYTES, BatteryStatus, Register, slot_ns
from hilbench.protocols.bq76952.settings import SETTINGS, Setting
from hilbench.protocols.bq76952.subcommands import Subcommand

MODE_POLLS = 5
MODE_POLL_PAUSE_NS = 2_000_000
FIRST_READINGS_SLOTS = 22
"""The longest measurement loop, and one to spare."""


def _blocks(settings: Iterable[Setting]) -> dict[int, list[Setting]]:
    """The settings by the address of a read that covers them."""
    blocks: dict[int, list[Setting]] = {}
    start = 0
    for setting in sorted(set(settings), key=lambda setting: setting.address):
        if setting.address + setting.size > start + BUFFER_BYTES:
            start = setting.address
        blocks.setdefault(start, []).append(setting)
    return blocks


class Memory:
    def __init__(self, link: Link, mailbox: Mailbox) -> None:
        self._link = link
        self._mailbox = mailbox

    def read(self, chips: Iterable[int], settings: Iterable[Setting]) -> SpiProgram[dict[int, dict[str, bytes]]]:
        found: dict[int, dict[str, bytes]] = {chip: {} for chip in chips}
        for start, block in _blocks(settings).items():
            replies = yield from self._mailbox.query(found, start)
            found = {
                chip: found[chip] | {each.name: data[each.address - start :][: each.size] for each in block}
                for chip, data in replies.items()
                if len(data) >= block[-1].address + block[-1].size - start
            }
        return found

    def configure(self, chips: Sequence[int], wanted: Mapping[Setting, Mapping[int, bytes]]) -> SpiProgram[list[int]]:
        """Returns the chips that hold all that is wanted and are measuring again."""
        for setting, values in wanted.items():
            for data in values.values():
                self._mailbox.check(setting.address, data)
        writable = yield from self._switch_mode(chips, updating=True)
        present = writable
        for setting, values in wanted.items():
            present = yield from self._mailbox.send(setting.address, {chip: values[chip] for chip in present})
        power_config = SETTINGS["power_config"]
        found = yield from self.read(present, [*wanted, power_config])
        # Every chip is told to leave, however it has fared: in CONFIG_UPDATE it protects nothing.
        running = yield from self._switch_mode(chips, updating=False)
        configured = [
            chip
            for chip in running
            if chip in found and all(found[chip][setting.name] == values[chip] for setting, values in wanted.items())
        ]
        if configured:
            slots_ns = (slot_ns(int(power_config.decode(found[chip][power_config.name]))) for chip in configured)
            yield FIRST_READINGS_SLOTS * max(slots_ns)
        return configured

    def _switch_mode(self, chips: Sequence[int], updating: bool) -> SpiProgram[list[int]]:
        code = Subcommand.SET_CFGUPDATE if updating else Subcommand.EXIT_CFGUPDATE
        waiting = yield from self._mailbox.command(chips, code)
        switched: list[int] = []
        for _ in range(MODE_POLLS):
            status = yield from self._link.read(waiting, [Register.BATTERY_STATUS])
            switched += [chip for chip, data in status.items() if bool(data[0] & BatteryStatus.CFGUPDATE) == updating]
            waiting = [chip for chip in status if chip not in switched]
            if not waiting:
                break
            yield MODE_POLL_PAUSE_NS
        return switched
