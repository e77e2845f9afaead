"""A burst of nothing but reads, worked out once so that arrays can answer it."""

import numpy as np

from hilbench.core.analog import Floats
from hilbench.core.spi import Burst
from hilbench.emulators.bq76952.front_end import FrontEnd
from hilbench.emulators.bq76952.measurements import CELL_READINGS, OTHER_READINGS
from hilbench.emulators.bq76952.spi import SHORTEST_IDLE_NS
from hilbench.protocols.bq76952.framing import FRAME_BYTES, WRITE, frame_crcs, header_crcs, spi_frames
from hilbench.protocols.bq76952.registers import REGISTER_COUNT

FEWEST_FRAMES = 12
"""Fewer are quicker one by one."""


class ReadPlan:
    """Frame n's echo has the place of the next frame to its chip. Each chip's last echo has a place past the end."""

    def __init__(self, burst: Burst, front_end: FrontEnd, frames_of: dict[int, list[int]], spacing_ns: int) -> None:
        self.burst = burst
        self.frames_of = frames_of
        count = len(burst.selects)
        self.duration_ns = count * burst.frame_period_ns
        self.places = [0] * count
        for turn, frames in enumerate(frames_of.values()):
            for frame, place in zip(frames, [*frames[1:], count + turn], strict=True):
                self.places[frame] = place
        addresses = burst.mosi[::FRAME_BYTES]
        self.live_frames = [frame for frame, address in enumerate(addresses) if address in OTHER_READINGS]
        """They read what is not in the pool."""
        self.can_repeat = all(
            frames[0] == turn and (frames[0] + count - frames[-1]) * burst.frame_period_ns >= spacing_ns
            for turn, frames in enumerate(frames_of.values())
        )
        """Sent again, it begins by fetching its own last echoes, in their order."""
        self._frame_at = np.zeros(count + len(frames_of), np.intp)
        self._frame_at[self.places] = range(count)
        self._locate(front_end)

    def _locate(self, front_end: FrontEnd) -> None:
        headers = np.frombuffer(self.burst.mosi, np.uint8)[::FRAME_BYTES][self._frame_at]
        self._template = bytearray(spi_frames(headers.tobytes(), bytes(len(headers))))
        self._header_crcs = header_crcs(headers.tobytes())
        addresses = headers.astype(np.intp)
        chips = np.frombuffer(self.burst.selects, np.uint8)[self._frame_at].astype(np.intp)
        firsts, stops = np.array([(cells.start, cells.stop) for cells in front_end.cells_of])[chips].T
        cells = firsts + (addresses - CELL_READINGS.start) // 2
        is_cell = (addresses >= CELL_READINGS.start) & (cells < stops)
        registers, word_bytes = chips * REGISTER_COUNT + addresses, 2 * cells + addresses % 2
        self._cells = np.where(is_cell, cells, 0)
        self._new = np.where(is_cell, front_end.words_at + word_bytes, registers)
        self._old = np.where(is_cell, front_end.old_words_at + word_bytes, registers)
        self._before_end_ns = self.duration_ns - (self._frame_at + 1.0) * self.burst.frame_period_ns
        self._pool = np.frombuffer(front_end.pool, np.uint8)

    def data(self, age_at_end_ns: Floats) -> bytes:
        """The data of the echo in each place, given how long before the burst's end each cell was converted."""
        is_new = age_at_end_ns.take(self._cells) >= self._before_end_ns
        return self._pool.take(np.where(is_new, self._new, self._old)).tobytes()

    def echoes(self, data: bytes) -> bytearray:
        echoes = self._template[:]
        echoes[1::FRAME_BYTES], echoes[2::FRAME_BYTES] = data, frame_crcs(self._header_crcs, data)
        return echoes


def plan_reads(burst: Burst, front_end: FrontEnd, spacing_ns: int) -> ReadPlan | None:
    """None unless every frame is a good read of a chip that is there, and comes neither too soon nor too late."""
    count, period_ns = len(burst.selects), burst.frame_period_ns
    headers = burst.mosi[::FRAME_BYTES]
    if count < FEWEST_FRAMES or burst.frame_bytes != FRAME_BYTES or max(headers) & WRITE:
        return None
    if burst.mosi != spi_frames(headers, burst.mosi[1::FRAME_BYTES]) or max(burst.selects) >= len(front_end.cells_of):
        return None
    frames_of: dict[int, list[int]] = {}
    for frame, chip in enumerate(burst.selects):
        frames_of.setdefault(chip, []).append(frame)
    closest = min(int(np.diff(frames).min(initial=count)) for frames in frames_of.values())
    if closest * period_ns < spacing_ns or count * period_ns > SHORTEST_IDLE_NS // 4:
        return None
    return ReadPlan(burst, front_end, frames_of, spacing_ns)
