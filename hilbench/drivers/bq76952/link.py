"""Register traffic to many chips at once, every byte confirmed by its echo."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hilbench.core.clock import NS_PER_S, NS_PER_US
from hilbench.core.errors import BenchError
from hilbench.core.spi import Burst, SpiProgram
from hilbench.protocols.bq76952.framing import FRAME_BYTES, WRITE, frame_crcs, header_crcs, spi_frames
from hilbench.protocols.bq76952.registers import Register

CHIP_GAP_NS = 50 * NS_PER_US
"""What a chip needs from the end of one frame to the start of its next."""

SELECT_NS = NS_PER_US
"""Chip select's set-up and hold around a frame."""

RETRY_PAUSES_NS = (500 * NS_PER_US, 500 * NS_PER_US, 4500 * NS_PER_US)
"""The last is long enough for the oscillator to start from DEEPSLEEP."""


class Request(NamedTuple):
    """The first and second bytes of some frames for one chip."""

    headers: bytes
    data: bytes


def reading(addresses: Iterable[int]) -> Request:
    headers = bytes(addresses)
    return Request(headers, b"\xff" * len(headers))


def writing(*runs: tuple[int, bytes]) -> Request:
    """Each run is a first address and the bytes that go there."""
    headers = bytes(WRITE | address + offset for address, data in runs for offset in range(len(data)))
    return Request(headers, b"".join(data for _, data in runs))


class Link:
    def __init__(self, spi_clock_hz: float) -> None:
        self._frame_ns = round(8 * FRAME_BYTES * NS_PER_S / spi_clock_hz) + SELECT_NS

    def burst(self, requests: Mapping[int, Request]) -> Burst:
        """Requests of equal length, one frame for each chip in turn, and a last round to fetch the last echoes."""
        chips = len(requests)
        rounds = len(next(iter(requests.values())).headers) + 1
        headers, data = bytearray([Register.FET_STATUS]) * (rounds * chips), bytearray(b"\xff") * (rounds * chips)
        for turn, request in enumerate(requests.values()):
            headers[turn:-chips:chips], data[turn:-chips:chips] = request
        period_ns = max(self._frame_ns, -(-(self._frame_ns + CHIP_GAP_NS) // chips))
        return Burst(bytes(requests) * rounds, spi_frames(bytes(headers), bytes(data)), period_ns)

    def attempt(self, requests: Mapping[int, Request]) -> SpiProgram[dict[int, bytes]]:
        """The data that each chip echoed, leaving out the chips of which any echo was wrong."""
        if not requests:
            return {}
        burst = self.burst(requests)
        # A chip may end one burst and begin the next. Scans do not pause, so the other bursts do on both sides.
        yield CHIP_GAP_NS
        miso = yield burst
        yield CHIP_GAP_NS
        return confirmed(requests, burst, miso)

    def transact(self, requests: Mapping[int, Request]) -> SpiProgram[dict[int, bytes]]:
        """As `attempt`, with retries. The requests must be harmless to repeat."""
        replies = yield from self.attempt(requests)
        for pause_ns in RETRY_PAUSES_NS:
            missing = {chip: request for chip, request in requests.items() if chip not in replies}
            if not missing:
                break
            yield pause_ns
            replies |= yield from self.attempt(missing)
        return replies

    def read(self, chips: Iterable[int], addresses: Sequence[int]) -> SpiProgram[dict[int, bytes]]:
        # A MISO stuck low is a perfect echo of address 0, so that address is never read alone.
        request = reading(addresses if any(addresses) else [*addresses, Register.FET_STATUS])
        replies = yield from self.transact(dict.fromkeys(chips, request))
        return {chip: data[: len(addresses)] for chip, data in replies.items()}


def confirmed(requests: Mapping[int, Request], burst: Burst, miso: bytes) -> dict[int, bytes]:
    if len(miso) != len(burst.mosi):
        raise BenchError(f"the SPI port returned {len(miso)} bytes for the {len(burst.mosi)} that it was given")
    stride = FRAME_BYTES * len(requests)
    replies = {}
    for turn, (chip, request) in enumerate(requests.items()):
        first = stride + FRAME_BYTES * turn
        headers, data, crcs = miso[first::stride], miso[first + 1 :: stride], miso[first + 2 :: stride]
        is_intact = headers == request.headers and crcs == frame_crcs(header_crcs(headers), data)
        if is_intact and (data == request.data or not headers[0] & WRITE):
            replies[chip] = data
    return replies
