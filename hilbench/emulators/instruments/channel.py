"""One channel of an emulated SCPI instrument: its settings, and what they make the terminal do."""

from typing import TYPE_CHECKING, Any

from hilbench.emulators.instruments.instrument import Change

if TYPE_CHECKING:
    from hilbench.emulators.instruments.scpi import EmulatedScpi


class Channel:
    """By itself a relay. A reading is a property with the reading's name."""

    def __init__(self, instrument: "EmulatedScpi", index: int) -> None:
        self.instrument = instrument
        self.index = index
        self.channel = instrument.spec.numbers[index]
        self.group = instrument.spec.groups[index]
        self.terminal = instrument.terminals[index]
        self.values: dict[str, Any] = instrument.table.defaults[index].copy()
        self._sent = self._wanted()

    def get(self, name: str) -> Any:
        if name in self.values:
            return self.values[name]
        return self.group.ratings[name] if name in self.group.ratings else getattr(self, name, False)

    def put(self, name: str, value: Any) -> None:
        self.values[name] = value
        self.refresh()

    def reset(self) -> None:
        self.values = self.instrument.table.defaults[self.index].copy()
        self.refresh()

    def refresh(self) -> None:
        wanted = self._wanted()
        if wanted != self._sent:
            change: Change = "level" if wanted[0] == self._sent[0] else "switch_on" if wanted[0] else "switch_off"
            self._sent = wanted
            self._send(change, wanted)

    def trigger(self) -> bool:
        """Whether the channel was waiting for one."""
        return False

    def trip(self, protection: str) -> None:
        self.values["alarm"] = True
        self.put("output", False)

    def check_protection(self) -> None:
        """Only power channels have any."""

    @property
    def open(self) -> bool:
        return not self.values["output"]

    def _wanted(self) -> tuple[Any, ...]:
        """Whether the terminal should be on, then its levels."""
        return (self.values["output"],)

    def _send(self, change: Change, wanted: tuple[Any, ...]) -> None:
        self.instrument.send_to_terminal(self.index, change, {"on": wanted[0]})
