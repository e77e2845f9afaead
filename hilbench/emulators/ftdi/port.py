"""One interface of the chip: its settings, its engine, and its side of the bulk transfers."""

import errno
import itertools

from usb.core import USBError, USBTimeoutError

from hilbench.core.clock import NS_PER_MS, NS_PER_S, Timer, VirtualClock
from hilbench.emulators.ftdi.fifos import FIFO_BYTES, Fifos, Work
from hilbench.emulators.ftdi.mpsse import Mpsse
from hilbench.emulators.ftdi.pins import Pins

PACKET_BYTES = 512
_STATUS = b"\x32\x60"
_PAYLOAD_BYTES = PACKET_BYTES - len(_STATUS)

_RESET, _SET_BAUD_RATE, _SET_LATENCY, _SET_BIT_MODE, _READ_PINS = 0x00, 0x03, 0x09, 0x0B, 0x0C
_UART_SETTINGS = (0x01, 0x02, 0x04, 0x06, 0x07)
_PURGE_FROM_HOST, _PURGE_TO_HOST = 1, 2
_MODE_RESET, _MODE_MPSSE, _MODE_SYNC_BIT_BANG = 0x00, 0x02, 0x04
_EIGHTHS_BY_CODE = (0, 4, 2, 1, 3, 5, 6, 7)


class Port:
    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self.pins = Pins()
        self._fifos = Fifos()
        self._engine: Work[None] | None = None
        self._timer: Timer | None = None
        self._latency_ns = 16 * NS_PER_MS
        self._sample_rate_hz = 16 * 9600.0
        self.pace = 1.0
        self.silent_until_ns = 0
        self.bytes_to_lose = 0

    def request(self, request: int, value: int, index_high: int) -> bytes:
        if request == _READ_PINS:
            return bytes([self.pins.read() & 0xFF])
        if request == _RESET:
            self._purge(value)
        elif request == _SET_BAUD_RATE:
            self._sample_rate_hz = _bit_bang_rate_hz(value | index_high << 16)
        elif request == _SET_LATENCY:
            self._latency_ns = max(1, value & 0xFF) * NS_PER_MS
        elif request == _SET_BIT_MODE and value >> 8 in (_MODE_RESET, _MODE_MPSSE, _MODE_SYNC_BIT_BANG):
            self._set_mode(value >> 8, value & 0xFF)
        elif request not in _UART_SETTINGS:
            raise USBError(f"the emulated FTDI does not know request {request:#x}, {value:#x}", errno=errno.EPIPE)
        return b""

    def reset(self) -> None:
        self._set_mode(_MODE_RESET, 0)
        self._purge(0)

    def write(self, data: bytes, timeout_ns: int) -> None:
        """Blocks while the FIFO is full. With no engine the bytes would leave by the UART, which is not wired."""
        deadline_ns = self._clock.now_ns + timeout_ns
        fifo = self._fifos.from_host
        for start in range(0, len(data) if self._engine else 0, PACKET_BYTES):
            if not self._clock.run_until_true(lambda: len(fifo) <= FIFO_BYTES - PACKET_BYTES, deadline_ns):
                raise USBTimeoutError("the FTDI's FIFO stayed full", errno=errno.ETIMEDOUT)
            fifo.extend(data[start : start + PACKET_BYTES])
            self._wake()

    def read(self, most_bytes: int) -> bytes:
        """Full packets go at once. A short one waits for "send now" or the latency timer, and ends the transfer."""
        packets = b""
        while (room := min(most_bytes - len(packets), PACKET_BYTES) - len(_STATUS)) >= 0:
            self._clock.run_until_true(self._has_packet, self._clock.now_ns + self._latency_ns)
            payload = self._take_payload(room)
            packets += _STATUS + payload
            if len(payload) < _PAYLOAD_BYTES:
                break
        return packets

    def _has_packet(self) -> bool:
        fifos = self._fifos
        return (fifos.send_now or len(fifos.to_host) >= _PAYLOAD_BYTES) and self._clock.now_ns >= self.silent_until_ns

    def _take_payload(self, most_bytes: int) -> bytes:
        if self._clock.now_ns < self.silent_until_ns:
            return b""
        fifo = self._fifos.to_host
        lost = min(self.bytes_to_lose, len(fifo))
        self.bytes_to_lose -= lost
        payload = bytes(fifo[lost : lost + most_bytes])
        del fifo[: lost + most_bytes]
        self._fifos.send_now &= len(payload) == _PAYLOAD_BYTES
        self._wake()
        return payload

    def _purge(self, which: int) -> None:
        if which != _PURGE_TO_HOST:
            self._fifos.from_host.clear()
        if which != _PURGE_FROM_HOST:
            self._fifos.to_host.clear()
            self._fifos.send_now = False

    def _set_mode(self, mode: int, outputs: int) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        self.pins.drive(self.pins.latch, outputs if mode == _MODE_SYNC_BIT_BANG else 0)
        if mode == _MODE_RESET:
            self._engine = None
        else:
            self._engine = Mpsse(self._fifos, self.pins).run() if mode == _MODE_MPSSE else self._bit_bang()

    def _wake(self) -> None:
        if self._timer is None and self._engine is not None:
            self._timer = self._clock.call_after(0, self._step)

    def _step(self) -> None:
        self._timer = None
        delay_ns = next(self._engine, None) if self._engine else None
        if delay_ns is not None:
            self._timer = self._clock.call_after(delay_ns, self._step)

    def _bit_bang(self) -> Work[None]:
        """Each byte first samples the pins and then sets them. A full FIFO stops the sample clock."""
        fifos, pins = self._fifos, self.pins
        while True:
            period_ns = NS_PER_S / (self._sample_rate_hz * self.pace)
            for tick in itertools.count():
                if not fifos.from_host or len(fifos.to_host) >= FIFO_BYTES:
                    break
                fifos.to_host.append(pins.read() & 0xFF)
                if (latch := fifos.from_host.pop(0)) != pins.latch:
                    pins.drive(latch, pins.outputs)
                yield int((tick + 1) * period_ns) - int(tick * period_ns)
            yield None


def _bit_bang_rate_hz(code: int) -> float:
    """14 bits of divisor, 3 that code its eighths, and one for the faster base clock. The factors are pyftdi's."""
    divisor = (code & 0x3FFF) + _EIGHTHS_BY_CODE[code >> 14 & 7] / 8
    divisor = {0.0: 1.0, 1.0: 1.5}.get(divisor, divisor)
    return (5 * 12e6 if code >> 17 & 1 else 16 * 3e6) / divisor
