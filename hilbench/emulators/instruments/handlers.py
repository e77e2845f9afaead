"""What an emulated SCPI instrument does with one header: a setting, a reply made from values, or a register."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hilbench.config.instrument import ChannelGroup
from hilbench.config.instrument_scpi import Command, EmulatorSpec, template_fields
from hilbench.emulators.instruments.instrument import OVERLOAD_REPLY
from hilbench.protocols.scpi import ScpiError, parse_number
from hilbench.protocols.scpi_headers import forms

if TYPE_CHECKING:
    from hilbench.emulators.instruments.channel import Channel

Parameters = Sequence[str]
_MOST_LISTED_STEPS = 100
_MOST_INDEXED_STEPS = 512
_LIMIT_WORDS = {"MIN": 0, "MINIMUM": 0, "MAX": 1, "MAXIMUM": 1, "DEF": 2, "DEFAULT": 2}
_SWITCH_WORDS = {"ON": True, "1": True, "OFF": False, "0": False}


@dataclass(frozen=True)
class Handler:
    write: Callable[["Channel", Parameters], object] | None = None
    read: Callable[["Channel", Parameters], str] | None = None
    measures: bool = False
    local_error: int = 0


def exactly(count: int, parameters: Parameters) -> Parameters:
    if len(parameters) != count:
        raise ScpiError(-109 if len(parameters) < count else -108)
    return parameters


def default_of(command: Command, group: ChannelGroup) -> Any:
    if command.steps:
        return ()
    if command.of and isinstance(command.default, float):
        return command.default * group.ratings[f"rated_{command.of}"]
    return command.default


class Setting:
    """Turns one named value into text and back."""

    def __init__(self, name: str, command: Command, emulator: EmulatorSpec) -> None:
        self._name = name
        self._command = command
        self._format = (command.format or emulator.number).format
        self._words: Mapping[str, Any] = {}
        self._replies: Mapping[Any, str] = {}
        if command.choices:
            meanings = command.means or [choice.lower() for choice in command.choices]
            replies = command.replies or [forms(choice)[0] for choice in command.choices]
            if not len(meanings) == len(replies) == len(command.choices) or command.default not in meanings:
                raise ValueError("give as many `means` and `replies` as `choices`, and a `default` that is among them")
            self._words = {form: meanings[at] for at, choice in enumerate(command.choices) for form in forms(choice)}
            self._replies = dict(reversed(list(zip(meanings, replies, strict=True))))
        elif isinstance(command.default, bool):
            self._words = _SWITCH_WORDS
            self._replies = dict(zip((False, True), command.replies or ("0", "1"), strict=True))
        elif not isinstance(command.default, float):
            raise ValueError("give `choices`, or a `default` that is a number, true or false")

    def write(self, channel: "Channel", parameters: Parameters) -> None:
        if self._command.steps:
            value = self._steps_with(channel, parameters)
        else:
            value = self._parse(channel, exactly(1, parameters)[0])
        if self._command.shared:
            channel.instrument.put_everywhere(self._name, value)
        else:
            channel.put(self._name, value)

    def read(self, channel: "Channel", parameters: Parameters) -> str:
        value = channel.get(self._name)
        if self._command.steps == "together":
            exactly(0, parameters)
            return ",".join(self._show(step) for step in value or [self._command.default])
        if self._command.steps:
            place = self._place(channel, exactly(self._command.steps == "indexed", parameters))
            return self._show(value[place] if place < len(value) else self._command.default)
        if parameters:
            if self._words or exactly(1, parameters)[0].upper() not in _LIMIT_WORDS:
                raise ScpiError(-108)
            value = self._parse(channel, parameters[0])
        if self._command.measures and channel.instrument.mishaps.overloaded:
            return OVERLOAD_REPLY
        return self._show(value)

    def _show(self, value: Any) -> str:
        if self._words:
            # Two headers can share a value, one of which has no word for what the other chose.
            return self._replies.get(value) or next(reversed(list(self._replies.values())))
        return self._format(value * self._command.scale)

    def _parse(self, channel: "Channel", text: str) -> Any:
        word = text.upper()
        if self._words:
            if word not in self._words:
                raise ScpiError(-224)
            return self._words[word]
        least, most = self._limits(channel)
        if word in _LIMIT_WORDS:
            default = default_of(self._command.model_copy(update={"steps": None}), channel.group)
            return (least, most, max(default, least))[_LIMIT_WORDS[word]]
        value = parse_number(text, self._command.unit if self._command.scale == 1 else "") / self._command.scale
        if not least - 1e-9 <= value <= most + 1e-9:
            raise ScpiError(-222)
        return value

    def _limits(self, channel: "Channel") -> tuple[float, float]:
        least, most = self._command.range or (-1e9, 1e9)
        if self._command.of is None:
            return least, most
        scale = getattr(channel.group, self._name) if self._name in ("voltage", "current") else None
        if scale is not None:
            return scale.least, scale.settable or scale.most
        rating = channel.group.ratings[f"rated_{self._command.of}"]
        return least * rating, most * rating

    def _steps_with(self, channel: "Channel", parameters: Parameters) -> tuple[Any, ...]:
        if self._command.steps == "together":
            if not 0 < len(parameters) <= _MOST_LISTED_STEPS:
                raise ScpiError(-223 if parameters else -109)
            return tuple(self._parse(channel, text) for text in parameters)
        *index, text = exactly(2 if self._command.steps == "indexed" else 1, parameters)
        place, steps = self._place(channel, index), list(channel.get(self._name))
        steps += [self._command.default] * (place + 1 - len(steps))
        steps[place] = self._parse(channel, text)
        return tuple(steps)

    def _place(self, channel: "Channel", index: Parameters) -> int:
        first = channel.instrument.emulator.first_step if index else 1
        place = int(parse_number(index[0]) if index else channel.get("list_step")) - first
        if not 0 <= place < _MOST_INDEXED_STEPS:
            raise ScpiError(-222)
        return place


def template_reader(template: str, measures: bool) -> Callable[["Channel", Parameters], str]:
    names = template_fields(template)

    def read(channel: "Channel", parameters: Parameters) -> str:
        exactly(0, parameters)
        if measures and channel.instrument.mishaps.overloaded:
            return ",".join(OVERLOAD_REPLY for _ in names)
        return template.format_map({name: channel.get(name) for name in names})

    return read


def register_reader(bits: Mapping[str, int], number_format: str) -> Callable[["Channel", Parameters], str]:
    def read(channel: "Channel", parameters: Parameters) -> str:
        exactly(0, parameters)
        register = 0
        for name, value in bits.items():
            register |= value if channel.get(name) else 0
        return number_format.format(register)

    return read


def assigner(values: Mapping[str, Any], shared: bool) -> Callable[["Channel", Parameters], None]:
    def write(channel: "Channel", parameters: Parameters) -> None:
        exactly(0, parameters)
        for name, value in values.items():
            (channel.instrument.put_everywhere if shared else channel.put)(name, value)

    return write


def then_assigning(
    first: Callable[["Channel", Parameters], None], values: Mapping[str, Any]
) -> Callable[["Channel", Parameters], None]:
    assign = assigner(values, shared=False)

    def write(channel: "Channel", parameters: Parameters) -> None:
        first(channel, parameters)
        assign(channel, ())

    return write


def multiple_writer(settings: Sequence[Setting]) -> Callable[["Channel", Parameters], None]:
    def write(channel: "Channel", parameters: Parameters) -> None:
        if len(parameters) > len(settings):
            raise ScpiError(-108)
        for setting, text in zip(settings, parameters, strict=False):
            setting.write(channel, [text])

    return write
