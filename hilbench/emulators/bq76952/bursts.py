"""Bursts under way. Frame n ends n + 1 frame periods after the start."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial

from hilbench.core.clock import Timer, VirtualClock
from hilbench.core.spi import Burst
from hilbench.emulators.bq76952.chip import Chip
from hilbench.emulators.bq76952.front_end import FrontEnd
from hilbench.emulators.bq76952.measurements import SHORTEST_LOOP_NS
from hilbench.emulators.bq76952.read_plan import ReadPlan
from hilbench.emulators.bq76952.spi import IDLE, SHORTEST_IDLE_NS
from hilbench.protocols.bq76952.framing import FRAME_BYTES

Done = Callable[[bytes], object]


class FrameByFrame:
    """Any burst, with an event for each frame."""

    def __init__(self, clock: VirtualClock, exchange: Callable[[int, bytes], bytes], burst: Burst, done: Done) -> None:
        self._clock = clock
        self._exchange = exchange
        self._burst = burst
        self._frame_bytes = burst.frame_bytes
        self._done = done
        self._miso: list[bytes] = []
        self._cancelled = False
        clock.call_after(burst.frame_period_ns, self._send_frame)

    def cancel(self) -> None:
        self._cancelled = True

    def _send_frame(self) -> None:
        if self._cancelled:
            return
        burst, size, frame = self._burst, self._frame_bytes, len(self._miso)
        self._miso.append(self._exchange(burst.selects[frame], burst.mosi[frame * size : (frame + 1) * size]))
        if frame + 1 < len(burst.selects):
            self._clock.call_after(burst.frame_period_ns, self._send_frame)
        elif not self._cancelled:
            self._done(b"".join(self._miso))


class PlainReads:
    """A burst of reads, which change nothing. So its frames wait until it ends, or until something else is to change.

    Even then the chips are not told of a burst that went smoothly, as long as only its repeats follow it.
    """

    def __init__(
        self,
        clock: VirtualClock,
        front_end: FrontEnd,
        chips: Sequence[Chip],
        plan: ReadPlan,
        done: Done,
        previous: "PlainReads | None",
    ) -> None:
        self._clock = clock
        self._front_end = front_end
        self._chips = chips
        self._plan = plan
        self._done = done
        self._start_ns = clock.now_ns
        self._end_ns = clock.now_ns + plan.duration_ns
        self._answered = 0
        self._miso = bytearray()
        self._went_smoothly = True
        self._is_untold = False
        self._previous = previous if previous is not None and previous._leads_into(self) else None
        if previous is not None and self._previous is None:
            previous.settle()
        self._live_data: dict[int, int] = {}
        self._timers: list[Timer] = [
            clock.call_at(self._time_of(frame), partial(self._read_live, frame)) for frame in plan.live_frames
        ]
        if self._end_ns - front_end.cell_adc.looked_ns > SHORTEST_LOOP_NS:
            front_end.cell_adc.catch_up()
            for when_ns in range(self._start_ns + SHORTEST_LOOP_NS, self._end_ns, SHORTEST_LOOP_NS):
                self._timers.append(clock.call_at(when_ns, self._look_in))
        self._timers.append(clock.call_at(self._end_ns, self._finish))

    @property
    def is_under_way(self) -> bool:
        return self._answered < len(self._plan.places)

    def cancel(self) -> None:
        self.settle()
        self._answered, self._went_smoothly = len(self._plan.places), False
        for timer in self._timers:
            timer.cancel()

    def settle(self) -> None:
        """Answer the frames that ended before now, and bring the chips up to date."""
        if self._previous is not None:
            self._previous.settle()
            self._previous = None
        if self._is_untold:
            self._is_untold = False
            for chip, frames in self._plan.frames_of.items():
                self._skip(self._chips[chip], frames[-1])
        elif self.is_under_way:
            self._answer((self._clock.now_ns - self._start_ns - 1) // self._plan.burst.frame_period_ns)

    def _look_in(self) -> None:
        """No cell may be converted twice between two looks, even if its chip wakes or speeds up meanwhile."""
        self.settle()
        self._front_end.cell_adc.catch_up()

    def _leads_into(self, other: "PlainReads") -> bool:
        is_repeat = other._plan is self._plan and self._plan.can_repeat
        return is_repeat and self._went_smoothly and other._end_ns - self._start_ns < SHORTEST_IDLE_NS

    def _finish(self) -> None:
        size = len(self._plan.burst.mosi)
        if self._previous is None:
            self._answer(len(self._plan.places))
        else:
            last_echoes, self._previous = self._previous._miso[size:], None
            self._miso = self._look_up()
            self._miso[: len(last_echoes)] = last_echoes
            self._answered, self._is_untold = len(self._plan.places), True
        self._timers.clear()
        self._done(bytes(self._miso[:size]))

    def _look_up(self) -> bytearray:
        """The echoes. Only those of the frames since the last look are right."""
        front_end, plan = self._front_end, self._plan
        front_end.pool[front_end.old_words_at :] = front_end.pool[front_end.words_at : front_end.old_words_at]
        age_ns = front_end.cell_adc.catch_up()
        if left_ns := self._end_ns - self._clock.now_ns:
            age_ns += left_ns
        data = plan.data(age_ns)
        if self._live_data:
            data = bytes(self._live_data.get(place, byte) for place, byte in enumerate(data))
        return plan.echoes(data)

    def _answer(self, stop: int) -> None:
        first, plan = self._answered, self._plan
        if stop <= first:
            return
        self._answered = stop
        self._miso[FRAME_BYTES * first :] = self._look_up()[FRAME_BYTES * first :]
        self._went_smoothly = first == 0
        for chip, frames in plan.frames_of.items():
            if due := frames[bisect_left(frames, first) : bisect_left(frames, stop)]:
                self._answer_for(self._chips[chip], due)

    def _answer_for(self, chip: Chip, frames: list[int]) -> None:
        spi = chip.spi
        if spi is not None and spi.is_ready(self._time_of(frames[0])):
            self._miso[_bytes_of(frames[0])] = spi.reply
            self._skip(chip, frames[-1])
            return
        self._went_smoothly = False
        for frame in frames:
            mosi, known = (
                self._plan.burst.mosi[_bytes_of(frame)],
                self._miso[FRAME_BYTES * self._plan.places[frame] + 1],
            )
            self._miso[_bytes_of(frame)] = (
                spi.exchange(mosi, self._time_of(frame), known) if spi else IDLE * FRAME_BYTES
            )

    def _skip(self, chip: Chip, frame: int) -> None:
        if chip.spi is not None:
            chip.spi.skip_to(self._time_of(frame), bytes(self._miso[_bytes_of(self._plan.places[frame])]))

    def _read_live(self, frame: int) -> None:
        burst = self._plan.burst
        address = burst.mosi[FRAME_BYTES * frame]
        self._live_data[self._plan.places[frame]] = self._chips[burst.selects[frame]].measurements.byte(address)

    def _time_of(self, frame: int) -> int:
        return self._start_ns + (frame + 1) * self._plan.burst.frame_period_ns


def _bytes_of(frame: int) -> slice:
    return slice(FRAME_BYTES * frame, FRAME_BYTES * (frame + 1))
