"""What every emulated instrument shares: lines in, replies out after a delay, and changes that reach terminals late."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Literal

from hilbench.config.instrument import InstrumentSpec, Scale
from hilbench.core.clock import Timer, VirtualClock, to_ns
from hilbench.core.seeds import random_stream
from hilbench.emulators.terminal import Terminal
from hilbench.emulators.wire import Send

MOST_LINE_BYTES = 4096
OVERLOAD_REPLY = "+9.90000000E+37"
_LINE_END = re.compile(rb"\r\n?|\n")
# Together they stay below one, so that a reading of a setting also lies within the accuracy.
_OUTPUT_SHARE_OF_ERROR = 0.65
_READING_SHARE_OF_ERROR = 0.3

Change = Literal["level", "switch_on", "switch_off"]


@dataclass
class Mishaps:
    """Ways for a test to make the instrument misbehave. Each lasts until it is set back."""

    silent: bool = False
    """It neither obeys nor answers."""
    mute: bool = False
    """It obeys, but does not answer."""
    ignores_settings: bool = False
    late_ns: int = 0
    """Added to the delay of each reply."""
    prompt_bytes: int = 0
    """So many bytes of a late reply still come on time."""
    overloaded: bool = False
    """Each reading is 9.9E37."""


class LineConnection:
    def __init__(self, instrument: "EmulatedInstrument", send: Send) -> None:
        self.last_heard_ns: int | None = None
        self._instrument = instrument
        self._send: Send | None = send
        self._unfinished = b""
        self._busy_until_ns = 0

    def receive(self, data: bytes) -> None:
        if not self._instrument.serves(self):
            self._unfinished = (self._unfinished + data)[:MOST_LINE_BYTES]
            return
        *lines, rest = _LINE_END.split(self._unfinished + data)
        self._unfinished = rest[: MOST_LINE_BYTES + 1]
        for line in lines:
            if line:
                self._instrument.hear(self, line.decode("latin-1"))

    def close(self) -> None:
        self._send = None
        self._instrument.forget(self)

    def reply(self, text: str, delay_ns: int) -> None:
        """Replies keep their order, however late one of them is."""
        clock, mishaps = self._instrument.clock, self._instrument.mishaps
        data = text.encode("latin-1")
        due_ns = max(clock.now_ns, self._busy_until_ns) + delay_ns
        if mishaps.prompt_bytes:
            clock.call_at(due_ns, partial(self._deliver, data[: mishaps.prompt_bytes]))
        self._busy_until_ns = due_ns + mishaps.late_ns
        clock.call_at(self._busy_until_ns, partial(self._deliver, data[mishaps.prompt_bytes :]))

    def _deliver(self, data: bytes) -> None:
        if self._send is not None and data:
            self._send(data)


class EmulatedInstrument:
    def __init__(self, spec: InstrumentSpec, clock: VirtualClock, seed: int) -> None:
        self.spec = spec
        self.clock = clock
        self.terminals = [Terminal() for _ in spec.groups]
        self.mishaps = Mishaps()
        self._random = random_stream(seed, "instrument").random
        self._calibration: dict[tuple[int, str], float] = {}
        self._arrivals: dict[int, list[tuple[int, Timer]]] = {}
        self._connections: list[LineConnection] = []
        self._reply_ns = to_ns(spec.timing.reply)
        self._extra_delay_ns = 0

    def connect(self, send: Send) -> LineConnection:
        self._connections.append(LineConnection(self, send))
        return self._connections[-1]

    def serves(self, connection: LineConnection) -> bool:
        """Where the model takes one client at a time, the others wait their turn."""
        return not self.spec.link.one_client or connection in self._connections[:1]

    def forget(self, connection: LineConnection) -> None:
        if connection in self._connections:
            self._connections.remove(connection)
            for other in self._connections[:1]:
                other.receive(b"")

    def hear(self, connection: LineConnection, line: str) -> None:
        if self.mishaps.silent:
            return
        self._extra_delay_ns = 0
        connection.last_heard_ns = self.clock.now_ns
        reply = self.answer(line.removeprefix(self.spec.link.serial_prefix))
        if reply and not self.mishaps.mute:
            connection.reply(reply, self._reply_ns + self._extra_delay_ns)

    def answer(self, line: str) -> str:
        """Carry out one line. Returns the reply with its line end, or nothing."""
        raise NotImplementedError

    def spend_measuring_time(self) -> None:
        self._extra_delay_ns += to_ns(self.spec.timing.measurement)

    def as_output(self, index: int, quantity: str, value: float) -> float:
        """What the terminal really does when it is set to `value`."""
        return self._with_error(index, quantity, "output", value, _OUTPUT_SHARE_OF_ERROR) if value else 0.0

    def as_reading(self, index: int, quantity: str, value: float) -> float:
        return self._with_error(index, quantity, "reading", value, _READING_SHARE_OF_ERROR)

    def send_to_terminal(self, index: int, change: Change, state: dict[str, float]) -> None:
        """Give a terminal this whole state after the model's delay: in order, except that switching off overtakes."""
        least_s, most_s = self.spec.timing.delay_s(change)
        now_ns = self.clock.now_ns
        due_ns = now_ns + to_ns(least_s + (most_s - least_s) * self._random())
        pending = [arrival for arrival in self._arrivals.get(index, ()) if arrival[0] >= now_ns]
        while change == "switch_off" and pending and pending[-1][0] > due_ns:
            pending.pop()[1].cancel()
        due_ns = max(due_ns, pending[-1][0]) if pending else due_ns
        self._arrivals[index] = [*pending, (due_ns, self.clock.call_at(due_ns, partial(self.arrive, index, state)))]

    def arrive(self, index: int, state: dict[str, float]) -> None:
        terminal = self.terminals[index]
        vars(terminal).update(state)
        terminal.on_change()

    def _with_error(self, index: int, quantity: str, side: str, value: float, share: float) -> float:
        scale: Scale | None = getattr(self.spec.groups[index], quantity)
        if scale is None:
            return value
        key = index, quantity + side
        if key not in self._calibration:
            self._calibration[key] = share * (2 * self._random() - 1)
        erring = value + self._calibration[key] * scale.error_bound(value)
        return max(erring, 0.0) if side == "output" and value > 0 and quantity != "temperature" else erring
