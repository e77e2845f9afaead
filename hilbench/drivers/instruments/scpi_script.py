"""A model's command templates, filled in for its channels once and shared by all its units."""

import math
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

from hilbench.config.instrument import InstrumentSpec
from hilbench.config.instrument_scpi import Query, Step
from hilbench.protocols.scpi import ScpiError, parse_flags, parse_number, split

_CHANNELS_PER_SLOT = 100


Lookup = tuple[str, int | None]
"""A query, and the place of the wanted value if the reply lists all the channels."""


class FilledStep(NamedTuple):
    set: str
    get: str
    expect: tuple[str, ...]
    replies: int
    """How many values the query gives: one for each channel if it lists them."""
    always: bool

    def accepts(self, reply: str) -> bool:
        values = split(reply, ",") if self.replies > 1 else [reply]
        return len(values) == self.replies and all(
            any(_means(value, expected) for expected in self.expect) for value in set(values)
        )


@lru_cache(maxsize=256)
def _means(reply: str, expected: str) -> bool:
    """The same word, number or switch position; or one of the reply's fields, as in a card's identity."""
    try:
        if expected.upper() in ("ON", "OFF"):
            return parse_flags(reply) == parse_flags(expected)
        number = parse_number(expected)
    except ScpiError:
        return expected.upper() in split(reply.upper().strip('"'), ",")
    try:
        return math.isclose(parse_number(reply.rstrip("VAWs ")), number, rel_tol=1e-3)
    except ScpiError:
        return False


class Script:
    def __init__(self, spec: InstrumentSpec) -> None:
        assert spec.scpi is not None
        self.scpi = scpi = spec.scpi
        self._spec = spec
        self._channels = range(1, spec.channel_count + 1)
        self._filled: dict[tuple[str, int], str] = {}
        self.remote = self.steps(scpi.remote)
        self.setup = self.steps(scpi.setup)
        self.disarm = self.steps(scpi.watchdog.disarm if scpi.watchdog else ())
        self.release = self._for_all(*scpi.release)
        take_control = [step.set for step in self.remote if step.set]
        self.all_off = take_control + self._for_all(scpi.output.all_off or scpi.output.off)
        self.ratings = [
            (self.fill(commands.rating, channel), quantity, channel)
            for quantity, commands in (("voltage", scpi.voltage), ("current", scpi.current))
            if commands and commands.rating
            for channel in self._channels
            if getattr(spec.groups[channel - 1], quantity)
        ]

    def fill(self, template: str, channel: int) -> str:
        """Leaves {value} and {seconds} as they are."""
        filled = self._filled.get((template, channel))
        if filled is None:
            number = self._spec.numbers[channel - 1]
            filled = self._filled[template, channel] = template.format(
                channel=number,
                channels=",".join(map(str, self._spec.numbers)),
                slot=number - number % _CHANNELS_PER_SLOT,
                value="{value}",
                seconds="{seconds}",
                **{name: f"{rating:.10g}" for name, rating in self._spec.groups[channel - 1].ratings.items()},
            )
        return filled

    def lookups(self, query: Query, channels: Collection[int]) -> list[Lookup]:
        if query.get_all and len(channels) > 1:
            listing = self.fill(query.get_all, 1)
            return [(listing, channel - 1) for channel in channels]
        return [(self.fill(query.get, channel), None) for channel in channels]

    def steps(self, steps: Iterable[Step], seconds: int = 0) -> list[FilledStep]:
        """A step that names a channel is repeated for each."""
        return [
            filled
            for step in steps
            for filled in dict.fromkeys(self._fill_step(step, channel, seconds) for channel in self._channels)
        ]

    def _fill_step(self, step: Step, channel: int, seconds: int) -> FilledStep:
        command, query, *expect = (
            self.fill(template or "", channel).replace("{seconds}", str(seconds))
            for template in (step.set, step.get, *step.expect)
        )
        replies = len(self._channels) if "{channels}" in (step.get or "") else 1
        return FilledStep(command, query, tuple(expect), replies, step.always)

    def _for_all(self, *templates: str) -> list[str]:
        return list(dict.fromkeys(self.fill(template, channel) for template in templates for channel in self._channels))


@lru_cache(maxsize=64)
def script_for(spec: InstrumentSpec) -> Script:
    return Script(spec)
