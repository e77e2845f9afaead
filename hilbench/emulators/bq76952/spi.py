"""The SPI responder: one byte a frame, answered a frame late."""

from hilbench.core.clock import NS_PER_S, NS_PER_US
from hilbench.emulators.bq76952.assumptions import Assumptions
from hilbench.emulators.bq76952.direct import DirectCommands
from hilbench.emulators.bq76952.modes import DOZING, SPI_CRC, Mode
from hilbench.protocols.bq76952.framing import BAD_CRC, CRC_TABLE, NOT_READY, WRITE, spi_frame

IDLE = b"\xff"
"""MISO while nothing drives it, and while the oscillator is off."""

SHORTEST_IDLE_NS = NS_PER_S
"""The oscillator runs at least this long after a frame."""

_BIT_NS = NS_PER_US // 2


def least_spacing_ns(assumptions: Assumptions, frame_bytes: int) -> int:
    """From one frame's end to the next one's. Only ends are seen, so the clock is taken to be the fastest allowed."""
    return assumptions.frame_gap_ns + 8 * frame_bytes * _BIT_NS


class SpiResponder:
    def __init__(self, registers: DirectCommands) -> None:
        self.reply = NOT_READY
        self._registers = registers
        self._core = core = registers.core
        self._spacings_ns = [least_spacing_ns(core.wiring.assumptions, size) for size in (2, 3)]
        self._taken_ns = self._selected_ns = self._oscillator_ready_ns = -256 * NS_PER_S

    def exchange(self, mosi: bytes, at_ns: int, known: int | None = None) -> bytes:
        """`known` is what a read finds, for a frame that is answered after its time."""
        core = self._core
        kind, has_crc = core.bus
        if kind != "SPI":
            return IDLE * len(mosi)
        if core.mode in DOZING and self._has_stopped(at_ns):
            self._start_oscillator(at_ns)
        self._selected_ns = at_ns
        if at_ns < self._oscillator_ready_ns:
            return IDLE * len(mosi)
        size = 2 + has_crc
        if at_ns - self._taken_ns < self._spacings_ns[has_crc]:
            reply = NOT_READY
        elif len(mosi) != size or (has_crc and mosi[2] != CRC_TABLE[CRC_TABLE[mosi[0]] ^ mosi[1]]):
            reply, self.reply, self._taken_ns = self.reply, BAD_CRC, at_ns
        else:
            reply, self._taken_ns, core.heard_ns = self.reply, at_ns, at_ns
            self.reply = self._execute(mosi[0], mosi[1], known)
        return reply if len(mosi) == size == len(reply) else reply[:size].ljust(len(mosi), IDLE)[: len(mosi)]

    def is_ready(self, at_ns: int) -> bool:
        """Whether a good frame with CRC would be taken."""
        core = self._core
        is_awake = at_ns >= self._oscillator_ready_ns and not (core.mode in DOZING and self._has_stopped(at_ns))
        return is_awake and core.bus == SPI_CRC and at_ns - self._taken_ns >= self._spacings_ns[True]

    def skip_to(self, at_ns: int, reply: bytes) -> None:
        """Be as if a run of reads had been taken, the last one at that time and with that result."""
        self._taken_ns = self._selected_ns = self._core.heard_ns = at_ns
        self.reply = reply

    def _execute(self, header: int, data: int, known: int | None) -> bytes:
        if not header & WRITE:
            return spi_frame(header, self._registers.read(header) if known is None else known)
        self._registers.write(header ^ WRITE, data)
        return NOT_READY if header == data == 0xFF else spi_frame(header, data)

    def _has_stopped(self, at_ns: int) -> bool:
        return at_ns - self._selected_ns > max(self._core.settings["comm_idle_time"] * NS_PER_S, SHORTEST_IDLE_NS)

    def _start_oscillator(self, at_ns: int) -> None:
        assumptions, is_deep = self._core.wiring.assumptions, self._core.mode == Mode.DEEPSLEEP
        wake_ns = assumptions.deepsleep_oscillator_wake_ns if is_deep else assumptions.oscillator_wake_ns
        self._oscillator_ready_ns = at_ns + wake_ns
