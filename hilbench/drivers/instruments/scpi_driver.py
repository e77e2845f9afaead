"""Drives any SCPI instrument from the [scpi] table of its file."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from hilbench.config.instrument import InstrumentSpec
from hilbench.config.instrument_scpi import LevelCommands
from hilbench.core.clock import to_ns
from hilbench.core.errors import BenchError
from hilbench.core.units import format_quantity
from hilbench.drivers.instruments.driver import UNITS, Driver
from hilbench.drivers.instruments.scpi_script import FilledStep, script_for
from hilbench.drivers.links import Links
from hilbench.protocols.scpi import ScpiError, parse_flags, split

_RATING_HEADROOM = 1.15
"""Instruments let a setting go a few percent above the rating, and some report that as their maximum."""
_FEEDS_PER_WATCHDOG_TIME = 4
_MOST_ERRORS_READ = 32


class ScpiDriver(Driver):
    def __init__(self, name: str, spec: InstrumentSpec, address: str, links: Links, watchdog_s: float | None) -> None:
        super().__init__(name, spec, address, links, watchdog_s)
        self._script = script_for(spec)
        self._scpi = self._script.scpi
        self._levels: dict[tuple[str, int], float] = {}
        self._feed_period_ns: int | None = None

    def keep_alive(self) -> None:
        period_ns = self._feed_period_ns
        if period_ns is not None and self._clock.now_ns - self._dialogue.last_sent_ns >= period_ns:
            self._ready()
            self._ask_watching([self._script.fill(self._scpi.output.get, 1)], sorted(self._switched_on))

    def close(self) -> None:
        """Unless the outputs are known to be off, the watchdog stays armed."""
        self._feed_period_ns = None
        try:
            if self._confirmed_safe and self._dialogue.in_step:
                with suppress(BenchError):
                    self._carry_out(self._script.disarm)
                    self._tell_each(self._script.release)
        finally:
            super().close()

    def _prepare(self) -> None:
        self._carry_out(self._script.remote)
        self._check_ratings()
        self._set_up()
        self._arm_watchdog()
        self._check_levels_kept()

    def _check_ratings(self) -> None:
        ratings = self._script.ratings
        replies = self._ask([query for query, _, _ in ratings])
        for (query, quantity, channel), reply in zip(ratings, replies, strict=True):
            found, rated = self._value(query, reply, quantity), self._scale(channel, quantity).most
            if not rated * 0.999 <= found <= rated * _RATING_HEADROOM:
                found_text, rated_text = (format_quantity(each, UNITS[quantity]) for each in (found, rated))
                problem = f"channel {channel} is rated {found_text}, but the model's file says {rated_text}"
                raise self._dialogue.error(problem, "Extend that file with the ratings and accuracy of your unit.")

    def _set_up(self) -> None:
        """Reads first, so that connecting to an instrument in use disturbs nothing."""
        steps = self._script.setup
        replies = self._ask([step.get for step in steps])
        wrong = [place for place, step in enumerate(steps) if not step.accepts(replies[place])]
        if wrong:
            # A change of mode or range must not reach a live output.
            self._switch_all_off()
            self._carry_out(steps[wrong[0] :])

    def _arm_watchdog(self) -> None:
        if self._watchdog_s is not None and self._scpi.watchdog is not None:
            least_s, most_s = self._scpi.watchdog.range
            seconds = math.ceil(min(max(self._watchdog_s, least_s), most_s))
            self._carry_out(self._script.steps(self._scpi.watchdog.arm, seconds))
            self._feed_period_ns = to_ns(seconds) // _FEEDS_PER_WATCHDOG_TIME

    def _check_levels_kept(self) -> None:
        """An instrument that went missing may have restarted with other levels."""
        for (quantity, channel), value in list(self._levels.items()):
            query = self._script.fill(self._commands(quantity).get, channel)
            reply = self._ask([query])[0]
            if not self._reads_as(value, query, reply, quantity, channel):
                self._levels.clear()
                problem = f"the {quantity} of channel {channel} changed to {reply} while the link was down"
                raise self._dialogue.error(problem, "Look for a power cut, or someone at its panel.")

    def _carry_out(self, steps: Sequence[FilledStep]) -> None:
        self._tell_each(step.set for step in steps if step.set)
        checked = [step for step in steps if step.get]
        for step, reply in zip(checked, self._ask([step.get for step in checked]), strict=True):
            if step.accepts(reply):
                continue
            if step.set:
                raise self._refused(step.set, reply)
            problem = f'it answers "{step.get}" with {reply!r}, where {" or ".join(step.expect)} is needed'
            raise self._dialogue.error(problem, "Check its fittings and its menu against the model's file.")

    def _off_commands(self) -> list[str]:
        return self._script.all_off

    def _switch_all_off(self) -> None:
        self._tell_each(self._script.all_off)
        if still_on := self._channels_on():
            self._tell_each(self._script.fill(self._scpi.output.off, channel) for channel in still_on)
            if still_on := self._channels_on():
                raise self._still_on(still_on)

    def _channels_on(self) -> list[int]:
        queries = self._script.get_all
        reply = ",".join(self._ask(queries))
        states = reply.split(",")
        if len(states) != self.channel_count:
            raise self._dialogue.garbled(queries[0], reply)
        return [channel for channel in self._channels if self._flags(queries[0], states[channel - 1])]

    def _switch(self, channel: int, on: bool) -> None:
        output, watched = self._scpi.output, channel in self._switched_on
        self._before_switching(channel, on)
        self._ready()
        command, query = (self._script.fill(each, channel) for each in (output.on if on else output.off, output.get))
        # Switching would hide that the output had dropped, or even undo a trip.
        dropped = watched and not self._flags(query, self._ask([query])[0])
        if not (dropped and on):
            self._dialogue.tell(command)
        reply = self._ask_watching([query], [channel] if on or watched else [])[0]
        if dropped:
            raise self._dropped(channel)
        if bool(self._flags(query, reply)) != on:
            raise self._refused(command, reply) if on else self._still_on([channel])
        self._after_switching([channel], on)

    def _set_levels(self, quantity: str, values: Mapping[int, float]) -> None:
        commands, fill = self._commands(quantity), self._script.fill
        wanted = {channel: self._settable(channel, quantity, value) for channel, value in values.items()}
        self._ready()
        settings, queries = [], []
        for channel, value in wanted.items():
            self._levels.pop((quantity, channel), None)
            settings.append(fill(commands.set, channel).replace("{value}", f"{value * commands.scale:.10g}"))
            queries.append(fill(commands.get, channel))
        for batch in self._batches(settings):
            self._dialogue.tell(self._join(batch))
        replies = self._ask_watching(queries, wanted)
        for place, (channel, value) in enumerate(wanted.items()):
            if not self._reads_as(value, queries[place], replies[place], quantity, channel):
                raise self._refused(settings[place], replies[place])
            self._levels[quantity, channel] = value
        self._note_change("level", wanted)

    def _measure(self, quantity: str, channel: int) -> float:
        self._check_channel(channel)
        self._ready()
        query = self._script.fill(self._commands(quantity).measure, channel)
        return self._value(query, self._ask_watching([query], [channel])[0], quantity)

    def _check_on(self, channels: list[int]) -> None:
        self._ask_watching([], channels)

    def _ask_watching(self, queries: list[str], channels: Iterable[int]) -> list[str]:
        """Also asks whether these channels have tripped, or have gone off though they were switched on."""
        fill = self._script.fill
        trips, outputs = {}, {}
        for channel in channels:
            for trip in self._scpi.trips:
                trips[fill(trip.get, channel), trip.bits] = trip.means, channel
            if channel in self._switched_on:
                outputs[fill(self._scpi.output.get, channel)] = channel
        asked = list(dict.fromkeys([*queries, *(query for query, _ in trips), *outputs]))
        replies = dict(zip(asked, self._ask(asked), strict=True))
        for (query, bits), (meaning, channel) in trips.items():
            if self._flags(query, replies[query]) & bits:
                problem = f'channel {channel} reports {meaning} ("{query}" gives {replies[query]})'
                raise self._dialogue.error(problem, "Find the cause, then clear it at the instrument.")
        for query, channel in outputs.items():
            if not self._flags(query, replies[query]):
                raise self._dropped(channel)
        return [replies[query] for query in queries]

    def _ask(self, queries: Sequence[str]) -> list[str]:
        replies: list[str] = []
        for batch in self._batches(queries):
            message = self._join(batch)
            reply = self._dialogue.ask(message)
            parts = split(reply, ";")
            if len(parts) != len(batch):
                raise self._dialogue.garbled(message, reply)
            replies += parts
        return replies

    def _tell_each(self, commands: Iterable[str]) -> None:
        """Each in its own message, since an instrument drops what follows an error."""
        for command in commands:
            self._dialogue.tell(command)

    def _batches(self, commands: Sequence[str]) -> list[Sequence[str]]:
        size = self._scpi.most_commands
        return [commands[start : start + size] for start in range(0, len(commands), size)]

    @staticmethod
    def _join(commands: Sequence[str]) -> str:
        return ";".join([commands[0], *(each if each[0] in ":*" else f":{each}" for each in commands[1:])])

    def _commands(self, quantity: str) -> LevelCommands:
        commands: LevelCommands = getattr(self._scpi, quantity)
        return commands

    def _value(self, query: str, reply: str, quantity: str) -> float:
        scale = self._commands(quantity).scale
        return self._dialogue.number(query, reply, UNITS[quantity].lstrip("°") if scale == 1 else "") / scale

    def _reads_as(self, value: float, query: str, reply: str, quantity: str, channel: int) -> bool:
        return abs(self._value(query, reply, quantity) - value) <= self._scale(channel, quantity).resolution / 2

    def _flags(self, query: str, reply: str) -> int:
        try:
            return parse_flags(reply)
        except ScpiError:
            raise self._dialogue.garbled(query, reply) from None

    def _refused(self, command: str, read_back: str) -> BenchError:
        """With the newest entry of the error queue, which is read only now: on some models that clears alarms."""
        newest = ""
        with suppress(BenchError):
            for _ in range(_MOST_ERRORS_READ if self._scpi.errors else 0):
                entry = self._dialogue.ask(self._scpi.errors or "")
                if entry.lstrip("+").startswith("0"):
                    break
                newest = f", and reports {entry}"
        return self._not_taken(command, read_back + newest)
