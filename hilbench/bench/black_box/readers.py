"""The two ways to read the log. An answer that makes no sense is the device's failure."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hilbench.config.black_box import BlackBoxSpec
from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import NotCovered
from hilbench.protocols.black_box import EVENT_BYTES, Decoder, LogEvent, Snapshot, split_frame

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

DUMP_REQUIREMENT = "LOG-DUMP"
_ANSWER_NS = NS_PER_S


class Readers:
    def __init__(self, trial: "Trial", spec: BlackBoxSpec) -> None:
        self.most_events = spec.ring.sectors * spec.ring.sector_bytes // EVENT_BYTES
        self._trial = trial
        self._spec = spec
        self._decoder = Decoder(spec, {code: name for name, code in trial.setup.device.can.fault_codes.items()})

    def ask(self, command: str, **numbers: int) -> list[str]:
        """`command` is a key of [black_box.console]. An echo of it is left out."""
        text: str | None = getattr(self._spec.console, command)
        if text is None:
            raise NotCovered(f"the device's file has no black_box.console.{command}")
        for name, number in numbers.items():
            text = text.replace(f"{{{name}}}", str(number))
        return [line for line in self._trial.console.ask(text, most_lines=2 * self.most_events) if line != text]

    def numbers(self, command: str, count: int) -> list[int]:
        words = " ".join(self.ask(command)).split()
        with self.understanding():
            if len(words) != count or not all(word.isdecimal() for word in words):
                raise ValueError(f'{command} gave "{" ".join(words)[:80]}", where {count} whole number(s) belong')
            return [int(word) for word in words]

    def console_events(self, first: int | None) -> list[LogEvent]:
        lines = self.ask("dump") if first is None else self.ask("dump_from", first=first)
        with self.understanding():
            return [self._decoder.event_line(line) for line in _under(self._spec.console.heading, lines)]

    def console_snapshots(self, first: int) -> list[Snapshot]:
        lines = self.ask("snapshots_from", first=first)
        with self.understanding():
            return [self._decoder.snapshot_line(line) for line in _under(self._spec.console.snapshots_heading, lines)]

    def can_records(self, first: int) -> list[LogEvent | Snapshot]:
        """Up to where the log ended when it was first asked."""
        records: list[bytes] = []
        end: int | None = None
        while end is None or first < end:
            frames = self._request(first)
            with self.understanding():
                *parts, (log_end, _) = map(split_frame, frames)
                end = log_end if end is None else end
                for number, some in parts:
                    if number < first or (records and number > first):
                        raise ValueError(f"record {number} came over CAN where {first} was due")
                    records += some
                    first = number + len(some)
                if (not parts and first < end) or len(records) > 2 * self.most_events:
                    raise ValueError(f"the records over CAN do not end at {end}, where the device says that they do")
        return [self._decoder.record(record) for record in records]

    def _request(self, first: int) -> list[bytes]:
        """The frames of one answer, of which the last has no record."""
        trial, names = self._trial, self._spec.can
        if names is None:
            raise NotCovered("the device's file has no [black_box.can] table")
        message = trial.bus.message(names.data)
        key = (message.frame_id, message.is_extended_frame)
        trial.pacer.wait(0)
        window = trial.observer.open_window()

        def answer() -> list[bytes]:
            heard = (frame.message for frame in window.frames)
            return [bytes(each.data) for each in heard if (each.arbitration_id, each.is_extended_id) == key]

        try:
            with trial.pacer.guard():
                trial.bus.send(names.request, {"First": first})
            ended = trial.pacer.wait_until(lambda: any(data[4:5] == b"\0" for data in answer()), _ANSWER_NS)
        finally:
            trial.observer.close_window(window)
        with self.understanding():
            if not ended:
                raise ValueError(f"{names.request} had no whole answer within 1 s")
        return answer()

    @contextmanager
    def understanding(self) -> Iterator[None]:
        __tracebackhide__ = True
        try:
            yield
        except ValueError as error:
            checker = self._trial.checker
            checker.record(checker.count("unreadable dumps", 1, f"the log cannot be read: {error}", DUMP_REQUIREMENT))


def _under(heading: str, lines: list[str]) -> list[str]:
    if heading not in lines:
        raise ValueError(f'the line "{heading}" did not come')
    return lines[lines.index(heading) + 1 :]
