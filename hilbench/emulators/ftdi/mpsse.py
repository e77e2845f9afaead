"""The serial engine, as far as SPI in whole bytes and GPIO need it. It refuses any other opcode as unknown."""

from hilbench.emulators.ftdi.fifos import Fifos, Work
from hilbench.emulators.ftdi.pins import Pins

PIN_COMMAND_NS = 150

_SET_LOW, _GET_LOW, _SET_HIGH, _GET_HIGH = 0x80, 0x81, 0x82, 0x83
_SET_DIVISOR, _SEND_NOW, _PRESCALER_OFF, _PRESCALER_ON = 0x86, 0x87, 0x8A, 0x8B
_THREE_PHASE_ON, _THREE_PHASE_OFF, _CLOCK_BITS, _CLOCK_BYTES = 0x8C, 0x8D, 0x8E, 0x8F
_LOOPBACK_OFF, _ADAPTIVE_CLOCK_OFF = 0x85, 0x97
_UNKNOWN = 0xFA
_WRITES, _READS, _EDGE_CHOICES = 0x10, 0x20, 0x05
_SCK_AND_MOSI = 0b11
_MASTER_CLOCK_MHZ = 60


class Mpsse:
    """A chip sees a frame when its select rises, so what is read during the frame reaches the FIFO only then.

    Frames pass as bytes: the clock's edges and idle level are not modelled.
    """

    def __init__(self, fifos: Fifos, pins: Pins) -> None:
        self._fifos = fifos
        self._pins = pins
        self._divisor = 0
        self._prescaler = 5
        self._phases = 2
        self._selected: list[int] = []
        self._mosi = b""
        self._replies: list[bytes | slice] = []
        self._send_with_frame = False

    def run(self) -> Work[None]:
        while True:
            (opcode,) = yield from self._fifos.take(1)
            if opcode in (_SET_LOW, _SET_HIGH):
                yield from self._set_pins(8 if opcode == _SET_HIGH else 0)
            elif opcode & (_WRITES | _READS) and not opcode & ~(_WRITES | _READS | _EDGE_CHOICES):
                yield from self._shift(opcode)
            elif opcode == _CLOCK_BYTES:
                yield from self._shift(0)
            elif opcode == _CLOCK_BITS:
                yield self._clocks_ns((yield from self._number(1)) % 8 + 1)
            elif opcode in (_GET_LOW, _GET_HIGH):
                yield PIN_COMMAND_NS
                yield from self._reply(bytes([self._pins.read().to_bytes(2, "little")[opcode == _GET_HIGH]]))
            else:
                yield from self._configure(opcode)

    def _configure(self, opcode: int) -> Work[None]:
        if opcode == _SET_DIVISOR:
            self._divisor = yield from self._number(2)
        elif opcode in (_PRESCALER_OFF, _PRESCALER_ON):
            self._prescaler = 5 if opcode == _PRESCALER_ON else 1
        elif opcode in (_THREE_PHASE_OFF, _THREE_PHASE_ON):
            self._phases = 3 if opcode == _THREE_PHASE_ON else 2
        elif opcode == _SEND_NOW and self._replies:
            self._send_with_frame = True
        elif opcode == _SEND_NOW:
            self._fifos.send_now = True
        elif opcode not in (_LOOPBACK_OFF, _ADAPTIVE_CLOCK_OFF):
            yield from self._reply(bytes([_UNKNOWN, opcode]))

    def _set_pins(self, shift: int) -> Work[None]:
        levels, outputs = yield from self._fifos.take(2)
        yield PIN_COMMAND_NS
        pins, other_byte = self._pins, 0xFF00 >> shift
        latch, outputs = pins.latch & other_byte | levels << shift, pins.outputs & other_byte | outputs << shift
        if (latch, outputs) == (pins.latch, pins.outputs):
            return
        pins.drive(latch, outputs)
        if (selected := pins.selected_chips()) != self._selected:
            reply = self._end_frame()
            self._selected = selected
            yield from self._fifos.put(reply)
            self._fifos.send_now |= self._send_with_frame
            self._send_with_frame = False

    def _shift(self, opcode: int) -> Work[None]:
        count = (yield from self._number(2)) + 1
        data = (yield from self._fifos.take(count)) if opcode & _WRITES else bytes(count)
        yield self._clocks_ns(8 * count)
        if self._selected and self._pins.outputs & _SCK_AND_MOSI == _SCK_AND_MOSI:
            if opcode & _READS:
                self._replies.append(slice(len(self._mosi), len(self._mosi) + count))
            self._mosi += data
        elif opcode & _READS:
            yield from self._reply(b"\xff" * count)

    def _end_frame(self) -> bytes:
        mosi, replies = self._mosi, self._replies
        self._mosi, self._replies = b"", []
        miso = b"\xff" * len(mosi)
        if mosi and self._pins.spi is not None:
            for chip in self._selected:
                # Of chips that are selected together, the one that drives low wins.
                miso = bytes(a & b for a, b in zip(miso, self._pins.spi.exchange(chip, mosi), strict=True))
        return b"".join(miso[reply] if isinstance(reply, slice) else reply for reply in replies)

    def _reply(self, data: bytes) -> Work[None]:
        if self._replies:
            self._replies.append(data)
        else:
            yield from self._fifos.put(data)

    def _number(self, count: int) -> Work[int]:
        return int.from_bytes((yield from self._fifos.take(count)), "little")

    def _clocks_ns(self, clocks: int) -> int:
        ticks = clocks * self._phases * (self._divisor + 1) * self._prescaler
        return -(-ticks * 1000 // _MASTER_CLOCK_MHZ)
