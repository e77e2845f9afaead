"""Registers 0x3E to 0x61, through which subcommands and data memory are reached."""

from functools import partial

from hilbench.core.clock import Action, Timer
from hilbench.emulators.bq76952.commands import Commands, only_reads
from hilbench.emulators.bq76952.core import Core
from hilbench.protocols.bq76952.framing import transfer_trailer
from hilbench.protocols.bq76952.registers import BUFFER_BYTES, Register
from hilbench.protocols.bq76952.settings import MEMORY
from hilbench.protocols.bq76952.subcommands import DURATION_NS, Subcommand

_CODE, _BUFFER, _CHECKSUM, _LENGTH = map(
    int, (Register.SUBCOMMAND, Register.BUFFER, Register.CHECKSUM, Register.LENGTH)
)
_BUSY = b"\xff\xff"


class Mailbox:
    """Commands that arrive while another runs wait their turn."""

    def __init__(self, core: Core, commands: Commands) -> None:
        self._timeline = core.timeline
        self._clock = core.wiring.clock
        self._assumptions = core.wiring.assumptions
        self._registers = core.wiring.inputs.tap.registers
        self._commands = commands
        self._low_byte = self._code = self._last_address = 0
        self._has_new_low_byte = False
        self._written: dict[int, int] = {}
        self._free_ns = 0
        self._loading: Timer | None = None

    def write(self, address: int, value: int) -> None:
        last_address, self._last_address = self._last_address, address
        if address >= _BUFFER:
            self._registers[address] = self._written[address] = value
            if address == _LENGTH and last_address == _CHECKSUM:
                self._commit()
        elif address == _CODE:
            self._registers[address] = self._low_byte = value
            self._has_new_low_byte = True
        elif self._has_new_low_byte or self._assumptions.high_byte_repeats_subcommand:
            self._has_new_low_byte = False
            self._start(value << 8 | self._low_byte)

    def load_next_block(self) -> None:
        if self._code in MEMORY and self._code + BUFFER_BYTES in MEMORY:
            self._start(self._code + BUFFER_BYTES)

    def _start(self, code: int) -> None:
        self._code, self._written = code, {}
        self._registers[_CODE:_BUFFER] = _BUSY
        self._cancel_loading()
        if only_reads(code):
            self._loading = self._timeline.call_at(self._done_ns(), self._load)
        else:
            self._queue(partial(self._commands.run, code))

    def _commit(self) -> None:
        size = self._registers[_LENGTH] - 4
        data = bytes(self._registers[_BUFFER : _BUFFER + size]) if 0 < size <= BUFFER_BYTES else b""
        if data and transfer_trailer(self._code, data) == self._registers[_CHECKSUM : _LENGTH + 1]:
            self._cancel_loading()
            self._queue(partial(self._store, self._code, data))

    def _store(self, code: int, data: bytes) -> None:
        self._commands.write(code, data)
        if code == self._code and self._loading is None:
            self._registers[_CODE:_BUFFER] = code.to_bytes(2, "little")

    def _load(self) -> None:
        self._loading = None
        data = self._commands.read(self._code)
        if data is not None:
            self._registers[_CODE : _BUFFER + len(data)] = self._code.to_bytes(2, "little") + data
            self._registers[_CHECKSUM : _LENGTH + 1] = transfer_trailer(self._code, data)
            # A host may send code and data in one go, ahead of this.
            for address, value in self._written.items():
                self._registers[address] = value

    def _done_ns(self) -> int:
        assumed_ns = self._assumptions.reset_ns if self._code == Subcommand.RESET else self._assumptions.subcommand_ns
        return max(self._clock.now_ns, self._free_ns) + DURATION_NS.get(self._code, assumed_ns)

    def _queue(self, action: Action) -> None:
        self._free_ns = self._done_ns()
        self._timeline.call_at(self._free_ns, action)

    def _cancel_loading(self) -> None:
        if self._loading is not None:
            self._loading.cancel()
            self._loading = None
