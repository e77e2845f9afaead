"""What a host asks of a chain of chips."""

from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilbench.core.clock import NS_PER_MS
from hilbench.core.errors import UsageError
from hilbench.core.spi import SpiProgram
from hilbench.drivers.bq76952.link import Link, reading, writing
from hilbench.drivers.bq76952.mailbox import Mailbox
from hilbench.drivers.bq76952.memory import Memory
from hilbench.drivers.bq76952.scan import Scan, Scanner, read_whole_words
from hilbench.protocols.bq76952.registers import (
    CELL_INPUTS,
    REGISTER_COUNT,
    Access,
    BatteryStatus,
    Register,
    is_signed,
    register_size,
)
from hilbench.protocols.bq76952.settings import find_setting
from hilbench.protocols.bq76952.subcommands import Subcommand

Value = TypeVar("Value")

MAX_SPI_CLOCK_HZ = 2e6
WAKE_POLL_NS = 5 * NS_PER_MS
RESET_NS = 60 * NS_PER_MS
UNSEAL_KEYS = (0x0414, 0x3672)
FULL_ACCESS_KEYS = (0xFFFF, 0xFFFF)


class ChainDriver:
    """Chip k is on chip select k, with its cells on its lowest inputs.

    Methods return SpiPrograms, to be run one at a time. A result is a list with an entry for each chip: None or False
    for a chip that was silent or did not obey, which never stops the others. Where a method takes a number for the
    chips, it takes one for them all or a sequence with one for each.
    """

    def __init__(
        self,
        cells_per_chip: Sequence[int],
        *,
        allow_permanent: bool = False,
        spi_clock_hz: float = MAX_SPI_CLOCK_HZ,
        selects: Sequence[int] | None = None,
    ) -> None:
        self.cells_per_chip = tuple(cells_per_chip)
        self._selects = tuple(range(len(cells_per_chip)) if selects is None else selects)
        if not cells_per_chip or not all(1 <= count <= CELL_INPUTS for count in cells_per_chip):
            raise UsageError(f"a chain is one or more chips of 1 to {CELL_INPUTS} cells, not {list(cells_per_chip)}")
        if not len(self._selects) == len(set(self._selects) & set(range(256))) == len(cells_per_chip):
            raise UsageError(f"each chip needs its own chip select from 0 to 255, which {self._selects} does not give")
        if not 0 < spi_clock_hz <= MAX_SPI_CLOCK_HZ:
            raise UsageError(f"the BQ76952's SPI clock runs at up to 2 MHz, not at {spi_clock_hz} Hz")
        self._allow_permanent = allow_permanent
        self._spi_clock_hz = spi_clock_hz
        self._link = Link(spi_clock_hz)
        self._mailbox = Mailbox(self._link, allow_permanent)
        self._memory = Memory(self._link, self._mailbox)
        self._scanner = Scanner(self._link, self._selects, cells_per_chip)

    def only(self, chips: Sequence[int]) -> "ChainDriver":
        """A driver for some of the chips, whose results have entries for those alone."""
        return ChainDriver(
            [self.cells_per_chip[chip] for chip in chips],
            allow_permanent=self._allow_permanent,
            spi_clock_hz=self._spi_clock_hz,
            selects=[self._selects[chip] for chip in chips],
        )

    @property
    def vcell_modes(self) -> list[int]:
        """The setting vcell_mode for each chip. Without it, an unused input is an undervoltage."""
        return [(1 << count) - 1 for count in self.cells_per_chip]

    @property
    def scan_ns(self) -> int:
        """The least time that `scan` takes."""
        return len(self._scanner.burst.selects) * self._scanner.burst.frame_period_ns

    def wake(self, timeout_ns: int = 300 * NS_PER_MS) -> SpiProgram[list[bool]]:
        """Knock until every chip answers, as after power-up or in SLEEP."""
        awake: set[int] = set()
        for knock in range(timeout_ns // WAKE_POLL_NS + 1):
            if knock:
                yield WAKE_POLL_NS
            silent = [chip for chip in self._selects if chip not in awake]
            awake.update((yield from self._link.attempt(dict.fromkeys(silent, reading([Register.FET_STATUS])))))
            if len(awake) == len(self._selects):
                break
        return self._among(awake)

    def identify(self) -> SpiProgram[list[int | None]]:
        """Each chip's device number: 0x7695 for a BQ76952."""
        return self._query_word(Subcommand.DEVICE_NUMBER)

    def scan(self) -> SpiProgram[Scan]:
        """All cell voltages and Safety Status A in one burst, with no retry. Only a torn reading adds another."""
        return self._scanner.scan()

    def configure(self, settings: Mapping[str, float | Sequence[float]]) -> SpiProgram[list[bool]]:
        """Write settings in CONFIG_UPDATE, read them back, leave it, and wait for a fresh reading of every cell."""
        wanted = {}
        for name, values in settings.items():
            setting = find_setting(name)
            if setting in wanted:
                raise UsageError(f"{setting.name} is given twice; keep one")
            wanted[setting] = {chip: setting.encode(value) for chip, value in self._for_each(name, values).items()}
        return self._among((yield from self._memory.configure(self._selects, wanted)))

    def read_settings(self, names: Iterable[str]) -> SpiProgram[list[dict[str, float] | None]]:
        settings = {name: find_setting(name) for name in names}
        found = yield from self._memory.read(self._selects, settings.values())
        return self._listed(
            {chip: {name: each.decode(found[chip][each.name]) for name, each in settings.items()} for chip in found}
        )

    def read(self, address: int) -> SpiProgram[list[int | None]]:
        """A direct command, in its own size and sign."""
        _check_address(address)
        if register_size(address) == 2:
            replies = yield from read_whole_words(self._link, self._selects, address)
        else:
            replies = yield from self._link.read(self._selects, [address])
        signed = is_signed(address)
        return self._listed({chip: int.from_bytes(data, "little", signed=signed) for chip, data in replies.items()})

    def write(self, address: int, values: int | Sequence[int]) -> SpiProgram[list[bool]]:
        _check_address(address)
        if address < Register.SAFETY_ALERT_A or Register.SUBCOMMAND - 1 <= address <= Register.LENGTH:
            self._mailbox.refuse_permanent(f"a raw write to {address:#04x}, unlike command() and send(),")
        data = self._encode(f"register {address:#04x}", values, register_size(address))
        return self._among((yield from self._link.transact({chip: writing((address, data[chip])) for chip in data})))

    def command(self, code: int) -> SpiProgram[list[bool]]:
        """A subcommand without data. True says that it arrived: a chip gives no sign of refusing one."""
        return self._among((yield from self._mailbox.command(self._selects, code)))

    def query(self, code: int) -> SpiProgram[list[bytes | None]]:
        """A subcommand that returns data."""
        return self._listed((yield from self._mailbox.query(self._selects, code)))

    def send(self, code: int, data: bytes) -> SpiProgram[list[bool]]:
        """A subcommand that takes data."""
        return self._among((yield from self._mailbox.send(code, dict.fromkeys(self._selects, bytes(data)))))

    def set_balancing(self, cells: ArrayLike) -> SpiProgram[list[bool]]:
        """Bleed the cells that are true, of all in the chain. Repeat within cell_balance_interval, or it stops."""
        flags = np.asarray(cells, dtype=np.bool_)
        if flags.shape != (sum(self.cells_per_chip),):
            raise UsageError(f"balancing needs a flag for each of {sum(self.cells_per_chip)} cells, not {flags.size}")
        bits = int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
        firsts = accumulate(self.cells_per_chip, initial=0)
        masks = [bits >> first & used for first, used in zip(firsts, self.vcell_modes, strict=False)]
        data = self._encode("the balancing mask", masks, 2)
        return self._among((yield from self._mailbox.send(Subcommand.CB_ACTIVE_CELLS, data)))

    def read_balancing(self) -> SpiProgram[list[int | None]]:
        """Each chip's mask of balancing cells. Bit 0 is its first cell."""
        return self._query_word(Subcommand.CB_ACTIVE_CELLS)

    def read_alarms(self) -> SpiProgram[list[int | None]]:
        return self.read(Register.ALARM_STATUS)

    def clear_alarms(self, alarms: int | Sequence[int] = 0xFFFF) -> SpiProgram[list[bool]]:
        """An alarm whose cause lasts latches again."""
        return self.write(Register.ALARM_STATUS, alarms)

    def cov_snapshot(self) -> SpiProgram[list[NDArray[np.int16] | None]]:
        """Each chip's cells in mV, as last measured before its latest overvoltage fault."""
        return self._snapshot(Subcommand.COV_SNAPSHOT)

    def cuv_snapshot(self) -> SpiProgram[list[NDArray[np.int16] | None]]:
        return self._snapshot(Subcommand.CUV_SNAPSHOT)

    def reset(self) -> SpiProgram[list[bool]]:
        """Return every setting to its default. True for a chip that is back, unsealed, and shows a reset."""
        before = yield from self.read_access()
        yield from self.command(Subcommand.RESET)
        yield RESET_NS
        yield from self.wake()
        after = yield from self.read(Register.BATTERY_STATUS)
        return [
            access in (Access.FULL, Access.UNSEALED) and status is not None and bool(status & BatteryStatus.POR)
            for access, status in zip(before, after, strict=True)
        ]

    def read_access(self) -> SpiProgram[list[Access | None]]:
        status = yield from self.read(Register.BATTERY_STATUS)
        return [None if each is None else Access.from_battery_status(each) for each in status]

    def seal(self) -> SpiProgram[list[bool]]:
        return self._change_access([Subcommand.SEAL], {Access.SEALED})

    def unseal(
        self, keys: tuple[int, int] = UNSEAL_KEYS, full_access_keys: tuple[int, int] | None = FULL_ACCESS_KEYS
    ) -> SpiProgram[list[bool]]:
        """Go on to full access, which `configure` needs, unless `full_access_keys` is None."""
        if full_access_keys is None:
            return self._change_access(keys, {Access.UNSEALED, Access.FULL})
        return self._change_access([*keys, *full_access_keys], {Access.FULL})

    def _change_access(self, codes: Sequence[int], wanted: Container[Access | None]) -> SpiProgram[list[bool]]:
        for code in codes:
            self._mailbox.check(code)
        for code in codes:
            yield from self.command(code)
        return [access in wanted for access in (yield from self.read_access())]

    def _query_word(self, code: int) -> SpiProgram[list[int | None]]:
        return [None if data is None else int.from_bytes(data[:2], "little") for data in (yield from self.query(code))]

    def _snapshot(self, code: int) -> SpiProgram[list[NDArray[np.int16] | None]]:
        replies = yield from self.query(code)
        return [
            np.frombuffer(data, "<i2", count) if data is not None and len(data) >= 2 * count else None
            for data, count in zip(replies, self.cells_per_chip, strict=True)
        ]

    def _for_each(self, what: str, values: float | Sequence[float]) -> dict[int, float]:
        array = np.asarray(values)
        if array.dtype.kind not in "biuf" or array.shape not in ((), (len(self._selects),)):
            raise UsageError(f"{what} needs a number, or one for each of {len(self._selects)} chips, not {values!r}")
        return dict(zip(self._selects, np.broadcast_to(array, len(self._selects)).tolist(), strict=True))

    def _encode(self, what: str, values: int | Sequence[int], size: int) -> dict[int, bytes]:
        numbers = self._for_each(what, values)
        if not all(isinstance(number, int) and 0 <= number < 256**size for number in numbers.values()):
            raise UsageError(f"{what} takes a whole number from 0 to {256**size - 1:#x}, not {values!r}")
        return {chip: int(number).to_bytes(size, "little") for chip, number in numbers.items()}

    def _among(self, chips: Container[int]) -> list[bool]:
        return [chip in chips for chip in self._selects]

    def _listed(self, values: Mapping[int, Value]) -> list[Value | None]:
        return [values.get(chip) for chip in self._selects]


def _check_address(address: int) -> None:
    if not 0 <= address < REGISTER_COUNT:
        raise UsageError(f"{address:#x} is not a direct command; they run from 0 to 0x7f")
