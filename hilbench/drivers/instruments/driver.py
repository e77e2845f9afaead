"""What every instrument's driver shares: connecting, range checks, settling times and the way to the safe state."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import ClassVar, Literal

from hilbench.config.instrument import InstrumentSpec, Scale
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.errors import BenchError
from hilbench.core.units import format_quantity
from hilbench.drivers.instruments.dialogue import Dialogue, WrongInstrument
from hilbench.drivers.links import Links

UNITS = {"voltage": "V", "current": "A", "resistance": "ohm", "temperature": "°C"}
# Making safe has two tries, which together give up on a dead instrument after a second.
_FIRST_TRY_S = 0.3
_SECOND_TRY_S = 0.7
_POLL_PERIOD_S = 0.05


class Driver:
    """The base of a protocol's driver. Not safe to share between threads."""

    PROMPT: ClassVar[bytes | None] = None
    """The byte that ends each reply, where that is no line end."""

    def __init__(self, name: str, spec: InstrumentSpec, address: str, links: Links, watchdog_s: float | None) -> None:
        self.settling_s = 0.0
        self._spec = spec
        self._clock = links.clock
        self._watchdog_s = watchdog_s
        self._dialogue = Dialogue(name, spec, address, links, self.PROMPT)
        self._channels = range(1, spec.channel_count + 1)
        self._prepared = False
        self._confirmed_safe = False
        self._switched_on: set[int] = set()
        self._settled_ns: dict[int, int] = {}

    @property
    def identity(self) -> str:
        return self._dialogue.identity

    @property
    def channel_count(self) -> int:
        return len(self._channels)

    def connect(self) -> None:
        self._prepared = False
        self._dialogue.synchronise()
        self._prepare()
        self._prepared = True

    def make_safe(self) -> None:
        """Needs no `connect` before it, and is quicker without."""
        self._confirmed_safe = False
        try:
            with self._dialogue.waiting_at_most(_FIRST_TRY_S):
                self._try_switching_off()
        except BenchError:
            # The link may have been stale, or have held another process's leftovers.
            self._reconnect_or_switch_off_blindly()
            self._switch_all_off()
        self._switched_on.clear()
        self._confirmed_safe = True
        self._note_change("switch_off", self._channels)

    def check_outputs(self) -> None:
        """Raise BenchError if an output that was switched on has dropped or tripped since."""
        if self._switched_on:
            self._ready()
            self._check_on(sorted(self._switched_on))

    def keep_alive(self) -> None:
        """Most instruments have no watchdog to feed."""

    def close(self) -> None:
        self._dialogue.close()

    def _prepare(self) -> None:
        """Check ratings and select modes, once the identity is known."""

    def _off_commands(self) -> list[str]:
        """Sent without waiting for replies when the instrument does not answer."""
        raise NotImplementedError

    def _switch_all_off(self) -> None:
        """Send the off commands and read the outputs back."""
        raise NotImplementedError

    def _check_on(self, channels: list[int]) -> None:
        """Raise BenchError unless these channels are on and untripped."""
        raise NotImplementedError

    def _try_switching_off(self) -> None:
        if not self._dialogue.in_step:
            self._prepared = False
            self._dialogue.synchronise()
        self._switch_all_off()

    def _reconnect_or_switch_off_blindly(self) -> None:
        self._prepared = False
        try:
            with self._dialogue.waiting_at_most(_SECOND_TRY_S):
                self._dialogue.synchronise()
        except WrongInstrument:
            raise
        except BenchError as error:
            # An instrument that cannot answer may still obey.
            with suppress(BenchError):
                for command in self._off_commands():
                    self._dialogue.tell(command)
            raise BenchError(f"{error} Its outputs MAY STILL BE ON; switch it off by hand.") from None

    def _comes_true(self, condition: Callable[[], bool], within_s: float) -> bool:
        """For a state that the instrument reports only once it has reached it."""
        deadline_ns = self._clock.now_ns + to_ns(within_s)
        while True:
            last_look = self._clock.now_ns >= deadline_ns
            if condition():
                return True
            if last_look:
                return False
            self._clock.sleep_ns(to_ns(_POLL_PERIOD_S))

    def _ready(self) -> None:
        """Call before each exchange: it reconnects after one that failed."""
        if not (self._prepared and self._dialogue.in_step):
            self.connect()

    def _check_channel(self, channel: int) -> None:
        if channel not in self._channels:
            cure = f"Name a channel from 1 to {self.channel_count} in the bench file."
            raise self._dialogue.error(f"it has no channel {channel}", cure)

    def _scale(self, channel: int, quantity: str) -> Scale:
        self._check_channel(channel)
        return self._spec.groups[channel - 1].scale(quantity)

    def _settable(self, channel: int, quantity: str, value: float) -> float:
        """The value as it goes on the wire, if the channel is rated for it."""
        scale = self._scale(channel, quantity)
        if not scale.least <= value <= scale.most:
            asked, least, most = (format_quantity(each, UNITS[quantity]) for each in (value, scale.least, scale.most))
            cure = "Ask for a value in that range, or use an instrument that reaches this one."
            raise self._dialogue.error(f"channel {channel} runs from {least} to {most}, and cannot give {asked}", cure)
        return round(value, scale.decimals) + 0.0  # Adding zero turns -0.0 into 0.0.

    def _not_taken(self, command: str, read_back: str) -> BenchError:
        cure = "Check its display for an error or a limit, and that it is under remote control."
        return self._dialogue.error(f'it did not take "{command}": it reads back {read_back}', cure)

    def _dropped(self, channel: int) -> BenchError:
        cure = "Look for a tripped protection, a power cut, or someone at its panel."
        return self._dialogue.error(f"channel {channel} has gone off by itself", cure)

    def _still_on(self, channels: Iterable[int]) -> BenchError:
        listed = ", ".join(map(str, channels))
        return self._dialogue.error(f"channel {listed} is STILL ON after being told off", "Switch it off by hand.")

    def _before_switching(self, channel: int, on: bool) -> None:
        """Whatever happens from here on, the channel's state is unknown until `_after_switching`."""
        self._check_channel(channel)
        self._confirmed_safe &= not on
        self._switched_on.discard(channel)

    def _after_switching(self, channels: Iterable[int], on: bool) -> None:
        if on:
            self._switched_on.update(channels)
        self._note_change("switch_on" if on else "switch_off", channels)

    def _note_change(self, change: Literal["level", "switch_on", "switch_off"], channels: Iterable[int]) -> None:
        """A change waits for those before it on its channel, except that switching off overtakes them."""
        now_ns = self._clock.now_ns
        due_ns = now_ns + to_ns(self._spec.timing.delay_s(change)[1])
        latest_ns = due_ns
        for channel in channels:
            earlier_ns = 0 if change == "switch_off" else self._settled_ns.get(channel, 0)
            self._settled_ns[channel] = max(due_ns, earlier_ns)
            latest_ns = max(latest_ns, earlier_ns)
        self.settling_s = (latest_ns - now_ns) / NS_PER_S
