"""Faults in restarts, scans and frames, put between the firmware and its hardware."""

import re
from collections.abc import Callable
from functools import partial

from hilbench.core.clock import NS_PER_MS, NS_PER_S, Action
from hilbench.core.spi import Burst
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.frames import FAULT_ID, FAULT_LAYOUT, STATUS_ID, Code
from hilbench.firmware.demo.tasks import every
from hilbench.firmware.hardware import Analog, CanFrame, Hardware, Interrupt, Output, Receiver

_CELL_MONITOR, _CAN_HANDLER = 1, 2
_SHORTEST_SCAN_FRAMES = 48


def _is_scan(burst: Burst) -> bool:
    return len(burst.selects) > _SHORTEST_SCAN_FRAMES * len(set(burst.selects))


class _FollowsRestarts(Wrapper):
    """Knows from the firmware's reports which service is being restarted."""

    restarting: int | None = None

    def restart_changed(self, number: int, under_way: bool) -> None:
        """For a subclass to act on."""

    def send_frame(self, frame: CanFrame) -> None:
        super().send_frame(frame)
        if frame.identifier - self.layout.module == FAULT_ID:
            code, active, number, _ = FAULT_LAYOUT.unpack(frame.data)
            if code == Code.SERVICE_RESTARTED:
                self.restarting = number if active else None
                self.restart_changed(number, bool(active))


class DeafInRestart(_FollowsRestarts):
    def on_interrupt(self, source: Interrupt, handler: Action) -> None:
        def serve() -> object:
            return self.after(NS_PER_MS, serve) if self.restarting else handler()

        super().on_interrupt(source, serve if isinstance(source, Analog) else handler)


class OpensInRestart(_FollowsRestarts):
    _level = False

    def set_output(self, output: Output, level: bool) -> None:
        if output is Output.DISCHARGE:
            self._level, level = level, level and not self.restarting
        super().set_output(output, level)

    def restart_changed(self, number: int, under_way: bool) -> None:
        self.set_output(Output.DISCHARGE, self._level)


class StallsInRestart(_FollowsRestarts):
    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> None:
        self._when_free(_CELL_MONITOR, partial(self.inner.start_burst, burst, done))

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == STATUS_ID:
            self._when_free(_CAN_HANDLER, partial(self.inner.send_frame, frame))
        else:
            super().send_frame(frame)

    def _when_free(self, service: int, action: Action) -> None:
        if self.restarting in (None, service):
            action()
        else:
            self.after(15 * NS_PER_MS, action)


class IdleAfterRestart(_FollowsRestarts):
    _idle: int | None = None

    def restart_changed(self, number: int, under_way: bool) -> None:
        self._idle = number
        self.after(250 * NS_PER_MS, partial(setattr, self, "_idle", None))

    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> None:
        if self._idle == _CELL_MONITOR:
            self.after(NS_PER_MS, partial(self.start_burst, burst, done))
        else:
            self.inner.start_burst(burst, done)

    def send_frame(self, frame: CanFrame) -> None:
        if not (frame.identifier == STATUS_ID and self._idle == _CAN_HANDLER):
            super().send_frame(frame)


class _UsesConsole(_FollowsRestarts):
    """Sees each line on its way to the console, and can give commands of its own, whose answers it hides."""

    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self._receive: Action = lambda: None
        self._unfinished = b""
        self._own: bytes | None = None

    def passes_on(self, line: str) -> str:
        return line

    def give(self, command: str) -> None:
        self._own = f"{command}\n".encode()
        self._receive()
        self._own = None

    def on_interrupt(self, source: Interrupt, handler: Action) -> None:
        if source is Receiver.UART:
            self._receive = handler
        super().on_interrupt(source, handler)

    def read_uart(self) -> bytes:
        if self._own is not None:
            return self._own
        *lines, self._unfinished = (self._unfinished + self.inner.read_uart()).split(b"\n")
        return "".join(f"{self.passes_on(line.decode('latin-1').strip())}\n" for line in lines).encode("latin-1")

    def write_uart(self, data: bytes) -> None:
        if self._own is None:
            self.inner.write_uart(data)


class SpuriousRestart(_UsesConsole):
    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        every(inner, 3 * NS_PER_S, partial(self.give, "task kill thermal_mgr"))


class CrawlsAfterRestart(_UsesConsole):
    def restart_changed(self, number: int, under_way: bool) -> None:
        self.after(NS_PER_MS, partial(self.give, "task slow soc_soh 250"))


class PretendsToHang(_UsesConsole):
    def passes_on(self, line: str) -> str:
        if line.lower() != "task hang cell_monitor":
            return line
        self.after(50 * NS_PER_MS, partial(self.give, "task kill cell_monitor"))
        return "version"


class SilentAtWrap(_UsesConsole):
    """As if the status were due when `tick >= last + 100`, until something resets `last` after a second."""

    _wrap_ns = -NS_PER_S

    def passes_on(self, line: str) -> str:
        if preset := re.fullmatch(r"tick set ([0-9]+)", line.lower()):
            self._wrap_ns = self.now_ns + (2**32 - int(preset[1])) * NS_PER_MS
        return line

    def send_frame(self, frame: CanFrame) -> None:
        if not (frame.identifier == STATUS_ID and 0 <= self.now_ns - self._wrap_ns < NS_PER_S):
            super().send_frame(frame)


class LateUnderLoad(Wrapper):
    """Each frame that came in the last 20 ms delays the next one out by 1 ms, on every other turn."""

    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self._received_ns: list[int] = []
        self._is_late = False

    def receive_frame(self) -> CanFrame | None:
        frame = self.inner.receive_frame()
        if frame is not None:
            self._received_ns = [*self._recent_ns(), self.now_ns]
        return frame

    def send_frame(self, frame: CanFrame) -> None:
        self._is_late ^= frame.identifier == STATUS_ID
        if frame.identifier == STATUS_ID and self._is_late:
            self.after(len(self._recent_ns()) * NS_PER_MS, partial(self.inner.send_frame, frame))
        else:
            super().send_frame(frame)

    def _recent_ns(self) -> list[int]:
        return [at_ns for at_ns in self._received_ns if self.now_ns - at_ns < 20 * NS_PER_MS]


class SpoiledFrames(Wrapper):
    def __init__(self, inner: Hardware, identifier: int, spoil: Callable[[CanFrame], CanFrame]) -> None:
        super().__init__(inner)
        self._identifier = identifier
        self._spoil = spoil

    def send_frame(self, frame: CanFrame) -> None:
        super().send_frame(self._spoil(frame) if frame.identifier == self._identifier else frame)


class SleepsAfterScan(Wrapper):
    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> None:
        def later(miso: bytes) -> None:
            self.after(20 * NS_PER_MS, partial(done, miso))

        self.inner.start_burst(burst, later if _is_scan(burst) else done)


class StaleScans(Wrapper):
    """Scans at the right rate, but hands on what it read ten scans before."""

    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self._replies: dict[bytes, list[bytes]] = {}

    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> None:
        def stale(miso: bytes) -> None:
            replies = self._replies[burst.mosi] = [*self._replies.get(burst.mosi, [])[-10:], miso]
            done(replies[0])

        self.inner.start_burst(burst, stale if _is_scan(burst) else done)


class HalfScans(Wrapper):
    """Every other scan stops half-way, and takes the rest from the one before."""

    _last: bytes | None = None

    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> None:
        def keep(miso: bytes) -> None:
            self._last = miso
            done(miso)

        if not _is_scan(burst):
            self.inner.start_burst(burst, done)
        elif (last := self._last) is None or len(last) != len(burst.mosi):
            self.inner.start_burst(burst, keep)
        else:
            self._last, frames = None, len(burst.selects) // 2
            half = Burst(burst.selects[:frames], burst.mosi[: frames * burst.frame_bytes], burst.frame_period_ns)
            self.inner.start_burst(half, lambda _: done(last))
