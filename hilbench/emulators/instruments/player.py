"""Plays a power channel's list or transient on the instrument's own clock."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from hilbench.core.clock import Timer, to_ns

if TYPE_CHECKING:
    from hilbench.emulators.instruments.channel import Channel

Step = tuple[float, float, float]
"""Volts, amps and seconds."""


class Player:
    def __init__(self, channel: "Channel") -> None:
        self.levels: tuple[float, float] | None = None
        """The volts and amps that take the place of the fixed settings."""
        self.has_played_a_list = False
        self._channel = channel
        self._timer: Timer | None = None

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self.levels = None

    def follow_settings(self) -> None:
        """Call when the output, the program or the arming has been set."""
        self.stop()
        values = self._channel.values
        if values["program"] == "transient":
            self.levels = 0.0, values["transient_b"]
        if values["trigger_source"] == "immediate":
            self.trigger()

    def trigger(self) -> bool:
        values = self._channel.values
        waiting = values["output"] and values["initiated"] and self._timer is None
        if not waiting or values["program"] not in ("list", "transient"):
            return False
        values["initiated"] = self._channel.instrument.table.defaults[self._channel.index]["initiated"]
        if values["program"] == "list":
            self.has_played_a_list = True
            self._play(self._list_steps(), keeps_last=values["list_keeps_last"])
        else:
            self._play(self._transient_steps(), keeps_last=True)
        return True

    def _list_steps(self) -> Iterator[Step]:
        values = self._channel.values
        columns = [
            values["list_voltage"] or [values["voltage"]],
            values["list_current"] or [values["current"]],
            values["list_dwell"] or [1.0],
        ]
        length = int(values["list_length"]) or max(map(len, columns))
        if length == 4 and "four-step-list-plays-nothing" in self._channel.instrument.emulator.quirks:
            return iter(())
        steps = [tuple(column[min(place, len(column) - 1)] for column in columns) for place in range(length)]
        count = int(values["list_count"])
        return itertools.islice(itertools.cycle(steps), length * count if count else None)

    def _transient_steps(self) -> Iterator[Step]:
        values = self._channel.values
        a, b = ((0.0, values[f"transient_{level}"], values[f"transient_{level}_width"]) for level in "ab")
        if values["transient_mode"] == "toggle":
            return iter([b if self.levels == a[:2] else a])
        return iter([a, b]) if values["transient_mode"] == "pulse" else itertools.cycle([a, b])

    def _play(self, steps: Iterator[Step], keeps_last: bool) -> None:
        step = next(steps, None)
        if step is None:
            self._timer = None
            self.levels = self.levels if keeps_last else None
        else:
            self.levels = step[:2]
            clock = self._channel.instrument.clock
            self._timer = clock.call_after(to_ns(step[2]), lambda: self._play(steps, keeps_last))
        self._channel.refresh()
