"""Writes what one test applied and saw to disk, as it arises."""

import json
from pathlib import Path

import can

from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import BenchError
from hilbench.core.events import Edge, Event, FaultReport, Forced
from hilbench.drivers.can_port import Frame

FORMAT = 1


class Recordings:
    """can.log is in candump's format. events.jsonl has a line an event, after one that gives its format."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lines = [json.dumps({"format": FORMAT})]
        self._frames: list[Frame] = []
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._events = (folder / "events.jsonl").open("w", encoding="utf-8", newline="\n")
            self._can_file = (folder / "can.log").open("w", encoding="utf-8", newline="\n")
        except OSError as error:
            raise self._failed(error) from None
        self._can = can.CanutilsLogWriter(self._can_file, channel="can0")

    def add_frame(self, frame: Frame) -> None:
        self._frames.append(frame)

    def add_event(self, event: Event) -> None:
        fields: dict[str, object]
        if isinstance(event, Edge):
            fields = {"line": event.line, "level": event.level}
        elif isinstance(event, FaultReport):
            fields = {"fault": event.fault, "number": None if event.channel is None else event.channel + 1}
        elif isinstance(event, Forced):
            level = event.level and [event.level.low, event.level.high]
            fields = {"input": event.quantity.channel_name(event.channel), "forced": level}
        else:
            return
        self._lines.append(json.dumps({"ns": event.when, **fields}))

    def flush(self) -> None:
        try:
            if self._lines:
                self._events.write("\n".join(self._lines) + "\n")
                self._events.flush()
            for when, message in self._frames:
                adapter_stamp, message.timestamp = message.timestamp, when.latest_ns / NS_PER_S
                self._can.on_message_received(message)
                message.timestamp = adapter_stamp
            if self._frames:
                self._can_file.flush()
        except OSError as error:
            raise self._failed(error) from None
        finally:
            self._lines, self._frames = [], []

    def close(self) -> None:
        try:
            with self._events, self._can_file:
                self.flush()
        except OSError as error:
            raise self._failed(error) from None

    def _failed(self, error: OSError) -> BenchError:
        return BenchError(f"Cannot write the recordings in {self._folder} ({error.strerror}). Free some disk space.")
