"""Drives any SCPI instrument from the [scpi] table of its file."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from hilbench.config.instrument import InstrumentSpec
from hilbench.config.instrument_scpi import LevelCommands
from hilbench.core.clock import to_ns
from hilbench.core.errors import BenchError
from hilbench.core.units import format_quantity
from hilbench.drivers.instruments.driver import UNITS, Driver
from hilbench.drivers.instruments.scpi_exchange import Exchange
from hilbench.drivers.instruments.scpi_script import FilledStep, Lookup, script_for
from hilbench.drivers.links import Links

_RATING_HEADROOM = 1.15
"""Instruments let a setting go a few percent above the rating, and some report that as their maximum."""
_FEEDS_PER_WATCHDOG_TIME = 4


class ScpiDriver(Driver):
    def __init__(self, name: str, spec: InstrumentSpec, address: str, links: Links, watchdog_s: float | None) -> None:
        super().__init__(name, spec, address, links, watchdog_s)
        self._script = script_for(spec)
        self._scpi = self._script.scpi
        self._exchange = Exchange(self._dialogue, self._scpi.most_commands, spec.channel_count)
        self._levels: dict[tuple[str, int], float] = {}
        self._set_up_before = False
        self._feed_period_ns: int | None = None
        """None unless this driver has armed the watchdog."""

    def make_safe(self) -> None:
        super().make_safe()
        if self._feed_period_ns is not None:
            with suppress(BenchError):
                self._disarm_watchdog_if_idle()

    def keep_alive(self) -> None:
        period_ns = self._feed_period_ns
        if period_ns is not None and self._clock.now_ns - self._dialogue.last_sent_ns >= period_ns:
            self._ready()
            self._ask_watching(self._script.lookups(self._scpi.output, [1]), sorted(self._switched_on))

    def close(self) -> None:
        """Unless the outputs are known to be off, the watchdog stays armed and the instrument in remote."""
        self._feed_period_ns = None
        try:
            if self._confirmed_safe and self._dialogue.in_step:
                with suppress(BenchError):
                    self._exchange.tell_each(self._script.release)
        finally:
            super().close()

    def _prepare(self) -> None:
        self._carry_out(self._script.remote)
        self._check_ratings()
        self._disarm_watchdog_if_idle()
        self._set_up()
        self._check_levels_kept()

    def _check_ratings(self) -> None:
        ratings = self._script.ratings
        replies = self._exchange.ask([query for query, _, _ in ratings])
        for (query, quantity, channel), reply in zip(ratings, replies, strict=True):
            found, rated = self._value(query, reply, quantity), self._scale(channel, quantity).most
            if not rated * 0.999 <= found <= rated * _RATING_HEADROOM:
                found_text, rated_text = (format_quantity(each, UNITS[quantity]) for each in (found, rated))
                problem = f"channel {channel} is rated {found_text}, but the model's file says {rated_text}"
                raise self._dialogue.error(problem, "Extend that file with the ratings and accuracy of your unit.")

    def _set_up(self) -> None:
        """Reads first, so that reconnecting to an instrument in use disturbs nothing."""
        steps = self._script.setup
        replies = self._exchange.ask([step.get for step in steps])
        for place, step in enumerate(steps):
            if not step.accepts(replies[place]) or (step.always and not self._set_up_before):
                # A change of mode or range must not reach a live output.
                self._switch_all_off()
                self._carry_out(steps[place:])
                break
        self._set_up_before = True

    def _arm_watchdog(self) -> None:
        if self._watchdog_s is not None and self._scpi.watchdog is not None:
            least_s, most_s = self._scpi.watchdog.range
            seconds = max(math.floor(min(self._watchdog_s, most_s)), math.ceil(least_s), 1)
            self._feed_period_ns = to_ns(seconds) // _FEEDS_PER_WATCHDOG_TIME
            self._carry_out(self._script.steps(self._scpi.watchdog.arm, seconds))

    def _disarm_watchdog_if_idle(self) -> None:
        """With nothing on it protects nothing, and a pause between tests would trip it."""
        if self._scpi.watchdog is not None and not self._channels_on():
            self._carry_out(self._script.disarm)
            self._feed_period_ns = None

    def _check_levels_kept(self) -> None:
        """An instrument that went missing may have restarted with other levels."""
        for quantity in dict.fromkeys(quantity for quantity, _ in self._levels):
            channels = [channel for each, channel in self._levels if each == quantity]
            lookups = self._script.lookups(self._commands(quantity), channels)
            replies = self._exchange.look_up(lookups)
            for channel, lookup in zip(channels, lookups, strict=True):
                if not self._reads_as(self._levels[quantity, channel], lookup[0], replies[lookup], quantity, channel):
                    self._levels.clear()
                    problem = f"channel {channel} changed its {quantity} to {replies[lookup]} while the link was down"
                    raise self._dialogue.error(problem, "Look for a power cut, or someone at its panel.")

    def _carry_out(self, steps: Sequence[FilledStep]) -> None:
        self._exchange.tell_each(step.set for step in steps if step.set)
        checked = [step for step in steps if step.get]
        for step, reply in zip(checked, self._exchange.ask([step.get for step in checked]), strict=True):
            if step.accepts(reply):
                continue
            if step.set:
                raise self._refused(step.set, reply)
            problem = f'it answers "{step.get}" with {reply!r}, where {" or ".join(step.expect)} is needed'
            raise self._dialogue.error(problem, "Check its fittings and its menu against the model's file.")

    def _off_commands(self) -> list[str]:
        return self._script.all_off

    def _switch_all_off(self) -> None:
        self._exchange.tell_each(self._script.all_off)
        if still_on := self._channels_on():
            self._exchange.tell_each(self._script.fill(self._scpi.output.off, channel) for channel in still_on)
            if still_on := self._channels_on():
                raise self._still_on(still_on)

    def _channels_on(self, among: Collection[int] = ()) -> list[int]:
        channels = among or self._channels
        lookups = self._script.lookups(self._scpi.output, channels)
        replies, flags = self._exchange.look_up(lookups), self._exchange.flags
        return [channel for channel, lookup in zip(channels, lookups, strict=True) if flags(lookup[0], replies[lookup])]

    def _switch(self, channel: int, on: bool) -> None:
        output, watched = self._scpi.output, channel in self._switched_on
        self._before_switching(channel, on)
        self._ready()
        # Switching would hide that the output had dropped, or even undo a trip.
        dropped = watched and not self._channels_on([channel])
        command = self._script.fill(output.on if on else output.off, channel)
        if on and not dropped:
            self._arm_watchdog()
        if not (on and dropped):
            self._dialogue.tell(command)
        lookups = self._script.lookups(output, [channel])
        reply = self._ask_watching(lookups, [channel] if on or watched else [])[0]
        if dropped:
            raise self._dropped(channel)
        if bool(self._exchange.flags(lookups[0][0], reply)) != on:
            raise self._refused(command, reply) if on else self._still_on([channel])
        if not on and self._feed_period_ns is not None:
            self._disarm_watchdog_if_idle()
        self._after_switching([channel], on)

    def _set_levels(self, quantity: str, values: Mapping[int, float]) -> None:
        commands, fill = self._commands(quantity), self._script.fill
        wanted = {channel: self._settable(channel, quantity, value) for channel, value in values.items()}
        self._ready()
        settings = []
        for channel, value in wanted.items():
            self._levels.pop((quantity, channel), None)
            settings.append(fill(commands.set, channel).replace("{value}", f"{value * commands.scale:.10g}"))
        self._exchange.tell_together(settings)
        lookups = self._script.lookups(commands, wanted)
        replies = self._ask_watching(lookups, wanted)
        for place, (channel, value) in enumerate(wanted.items()):
            if not self._reads_as(value, lookups[place][0], replies[place], quantity, channel):
                raise self._refused(settings[place], replies[place])
            self._levels[quantity, channel] = value
        self._note_change("level", wanted)

    def _measure(self, quantity: str, channel: int) -> float:
        self._check_channel(channel)
        self._ready()
        query = self._script.fill(self._commands(quantity).measure, channel)
        return self._value(query, self._ask_watching([(query, None)], [channel])[0], quantity)

    def _check_on(self, channels: list[int]) -> None:
        self._ask_watching([], channels)

    def _ask_watching(self, lookups: list[Lookup], channels: Collection[int]) -> list[str]:
        """Also asks whether these channels have tripped, or have gone off though they were switched on."""
        script, flags = self._script, self._exchange.flags
        trips = [
            (lookup, trip, channel)
            for trip in self._scpi.trips
            for lookup, channel in dict(zip(script.lookups(trip, channels), channels, strict=True)).items()
        ]
        live = [channel for channel in channels if channel in self._switched_on]
        outputs = script.lookups(self._scpi.output, live)
        replies = self._exchange.look_up([*lookups, *[lookup for lookup, _, _ in trips], *outputs])
        for lookup, trip, channel in trips:
            if flags(lookup[0], replies[lookup]) & (trip.bits or -1):
                problem = f'channel {channel} reports {trip.means} ("{lookup[0]}" gives {replies[lookup]})'
                raise self._dialogue.error(problem, "Find the cause, then clear it at the instrument.")
        for channel, lookup in zip(live, outputs, strict=True):
            if not flags(lookup[0], replies[lookup]):
                raise self._dropped(channel)
        return [replies[lookup] for lookup in lookups]

    def _commands(self, quantity: str) -> LevelCommands:
        commands: LevelCommands = getattr(self._scpi, quantity)
        return commands

    def _value(self, query: str, reply: str, quantity: str) -> float:
        scale = self._commands(quantity).scale
        return self._dialogue.number(query, reply, UNITS[quantity].lstrip("°") if scale == 1 else "") / scale

    def _reads_as(self, value: float, query: str, reply: str, quantity: str, channel: int) -> bool:
        return abs(self._value(query, reply, quantity) - value) <= self._scale(channel, quantity).resolution / 2

    def _refused(self, command: str, read_back: str) -> BenchError:
        """The error queue is read only now, since on some models that clears alarms."""
        entry = self._exchange.newest_error(self._scpi.errors) if self._scpi.errors else ""
        return self._not_taken(command, f"{read_back}, and reports {entry}" if entry else read_back)
