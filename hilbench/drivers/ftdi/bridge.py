"""The chip bridge: an FTDI as master of the chips' SPI bus, in mode 0.

Pins count as in pyftdi: 0 to 7 are xDBUS0 to 7, and 8 to 15 are xCBUS0 to 7.

| Pin    | Direct                   | With a 4-to-16 decoder                |
|--------|--------------------------|---------------------------------------|
| 0 1 2  | SCK, MOSI, MISO          | the same                              |
| 3      | chip select 1            | the decoder's enable, active low      |
| 4 to 7 | chip selects 2 to 5      | the decoder's address, low bit first  |

Any pin left over can be the reset pin. It is high to hold the controller, so it suits a transistor that pulls the
controller's reset low. Give it a pull-down: while nothing has the FTDI open, its pins are weakly pulled up.
"""

import math
import struct

from pyftdi.ftdi import Ftdi

from hilbench.core.clock import NS_PER_MS, NS_PER_S, Clock
from hilbench.core.errors import BenchError, UsageError
from hilbench.core.spi import Burst
from hilbench.drivers.ftdi.channel import Channel
from hilbench.drivers.ftdi.mpsse import MpsseLink

SCK, MOSI, MISO, FIRST_SELECT, FIRST_ADDRESS = 0, 1, 2, 3, 4
MOST_DIRECT_CHIPS = 5
MOST_DECODED_CHIPS = 16
HANDOVER_NS = NS_PER_MS
"""Between the reset pin and the bus changing hands."""

_FASTEST_HZ = 30e6
_SLOWEST_HZ = 1e3
# The chips want 625 ns from select to clock. The engine has no pause, so the command (about 150 ns) is repeated.
_SELECT_REPEATS = 4
_MOST_IDLE_BYTES = 1 << 16


class FtdiBridge:
    """`backend` is a pyusb backend; None is the system's. The clock is the fastest that is not over `frequency_hz`."""

    def __init__(
        self,
        url: str,
        clock: Clock,
        *,
        chips: int,
        decoder: bool,
        frequency_hz: float,
        reset_pin: int | None,
        backend: object | None = None,
    ) -> None:
        _check_wiring(chips, decoder, reset_pin)
        if not _SLOWEST_HZ <= frequency_hz <= _FASTEST_HZ:
            raise UsageError(f"the chip bridge cannot clock at {frequency_hz:g} Hz; give 1 kHz to 30 MHz.")
        self._url = url
        self._clock = clock
        self._backend = backend
        self._chips = chips
        self._decoder = decoder
        self.frequency_hz = _FASTEST_HZ / math.ceil(_FASTEST_HZ / frequency_hz)
        self._reset = 0 if reset_pin is None else 1 << reset_pin
        self._idle = (1 if decoder else (1 << chips) - 1) << FIRST_SELECT
        self._bus = 1 << SCK | 1 << MOSI | self._idle | (0xF << FIRST_ADDRESS if decoder else 0)
        self._channel: Channel | None = None
        self._has_bus = False
        self.identity = ""

    def connect(self) -> None:
        """Leaves the SPI pins as inputs and the reset pin low, since a controller may be master of the bus."""
        self.close()
        channel = self._channel = Channel(self._url, self._clock, self._backend)
        try:
            self.frequency_hz = channel.start_mpsse(self.frequency_hz)
            if self._reset >> channel.pin_count:
                raise UsageError(f"{self._url} has only pins 0 to {channel.pin_count - 1}; move the reset pin.")
            self._link = MpsseLink(channel)
            self._drive(levels=0, outputs=self._reset)
        except BaseException:
            self.close()
            raise
        self.identity = channel.identity

    def hold_controller(self, held: bool) -> None:
        """Reset the controller, then take the bus; or let go in the reverse order. Each step is read back."""
        if held and not self._has_bus:
            self._drive(levels=self._reset, outputs=self._reset)
            self._clock.sleep_ns(HANDOVER_NS)
            self._drive(levels=self._reset | self._idle, outputs=self._reset | self._bus)
            self._has_bus = True
        elif not held:
            if self._has_bus:
                self._has_bus = False
                self._drive(levels=self._reset, outputs=self._reset)
                self._clock.sleep_ns(HANDOVER_NS)
            self._drive(levels=0, outputs=self._reset)

    def transfer(self, burst: Burst) -> bytes:
        """With no reset pin, the first transfer takes the bus. The last frame, too, is given its whole period."""
        if not burst.selects:
            return b""
        self._check(burst)
        self.hold_controller(True)
        size = burst.frame_bytes
        idle_clocks = max(0, math.ceil(burst.frame_period_ns * self.frequency_hz / NS_PER_S) - 8 * size)
        frame_ns = math.ceil((8 * size + idle_clocks) * NS_PER_S / self.frequency_hz)
        around = {chip: self._around_frame(chip, size, idle_clocks) for chip in set(burst.selects)}
        frames = [burst.mosi[n * size : (n + 1) * size].join(around[chip]) for n, chip in enumerate(burst.selects)]
        # A frame's commands are longer than its reply, so both fit the FIFO.
        per_batch = self._link.room_bytes // len(frames[0])
        if not per_batch:
            raise UsageError(f"a frame of {size} bytes and its pause do not fit the FTDI's FIFO; shorten them.")
        batches = (frames[first : first + per_batch] for first in range(0, len(frames), per_batch))
        return b"".join(self._link.exchange(b"".join(each), len(each) * size, len(each) * frame_ns) for each in batches)

    def make_safe(self) -> None:
        """Let go of the bus and the controller. Reconnects if it has to."""
        try:
            self.hold_controller(False)
        except BenchError:
            self.connect()

    def close(self) -> None:
        """Every pin becomes an input, all at once."""
        channel, self._channel = self._channel, None
        self._has_bus = False
        if channel is not None:
            channel.close()

    def _check(self, burst: Burst) -> None:
        if self._reset and not self._has_bus:
            raise UsageError("the controller is master of the SPI bus; hold it in reset before using the chip bridge.")
        if max(burst.selects) >= self._chips:
            raise UsageError(f"the chip bridge has no chip {max(burst.selects) + 1}; it is wired to {self._chips}.")
        if not burst.mosi or len(burst.mosi) % len(burst.selects):
            raise UsageError(f"{len(burst.mosi)} bytes do not make {len(burst.selects)} frames of equal length.")

    def _around_frame(self, chip: int, size: int, idle_clocks: int) -> tuple[bytes, bytes]:
        """The commands before and after a frame's data."""
        outputs = (self._reset | self._bus) & 0xFF
        # The address settles before the decoder is enabled and stays until after, so no other chip sees a glitch.
        resting = (self._reset | self._idle | (chip << FIRST_ADDRESS if self._decoder else 0)) & 0xFF
        selected = resting & ~(1 << FIRST_SELECT + (0 if self._decoder else chip))
        rest, select = (bytes([Ftdi.SET_BITS_LOW, levels, outputs]) for levels in (resting, selected))
        shift = struct.pack("<BH", Ftdi.RW_BYTES_PVE_NVE_MSB, min(size, 1 << 16) - 1)
        return rest + select * _SELECT_REPEATS + shift, rest + _idle_clocking(idle_clocks)

    def _drive(self, levels: int, outputs: int) -> None:
        if self._channel is None:
            raise BenchError(f"{self._url}: the chip bridge is not connected.")
        # The bus is on the low byte, which goes first: it is let go before a reset pin on the high byte falls.
        commands = [Ftdi.SET_BITS_LOW, levels & 0xFF, outputs & 0xFF]
        reads = [Ftdi.GET_BITS_LOW]
        if self._reset >> 8:
            commands += [Ftdi.SET_BITS_HIGH, levels >> 8, outputs >> 8]
            reads.append(Ftdi.GET_BITS_HIGH)
        self._link.exchange(bytes(commands), 0)
        seen = int.from_bytes(self._link.exchange(bytes(reads), len(reads)), "little")
        if wrong := (seen ^ levels) & outputs:
            self.close()
            raise BenchError(
                f"{self._url}: pin {wrong.bit_length() - 1} does not follow the chip bridge, which has let go of all "
                "its pins. Look for a short, or for something else that drives it."
            )


def _check_wiring(chips: int, decoder: bool, reset_pin: int | None) -> None:
    if not 1 <= chips <= (MOST_DECODED_CHIPS if decoder else MOST_DIRECT_CHIPS):
        raise UsageError(
            f"the chip bridge cannot select {chips} chips: it takes 1 to {MOST_DIRECT_CHIPS} directly, "
            f"or up to {MOST_DECODED_CHIPS} through a decoder."
        )
    first_free = 8 if decoder else FIRST_SELECT + chips
    if reset_pin is not None and not first_free <= reset_pin <= 15:
        raise UsageError(f"pin {reset_pin} cannot be the chip bridge's reset pin; give one from {first_free} to 15.")


def _idle_clocking(clocks: int) -> bytes:
    """The engine has no pause, but it can run its clock while no chip is selected."""
    whole_bytes, bits = divmod(clocks, 8)
    commands = bytes([Ftdi.CLK_BITS_NO_DATA, bits - 1]) if bits else b""
    for done in range(0, whole_bytes, _MOST_IDLE_BYTES):
        commands += struct.pack("<BH", Ftdi.CLK_BYTES_NO_DATA, min(whole_bytes - done, _MOST_IDLE_BYTES) - 1)
    return commands
