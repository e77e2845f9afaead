"""An instrument model's file: what it is, how it is reached, its ratings, accuracy and timing."""

import math
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, ValidationInfo, model_validator

from hilbench.config.instrument_scpi import EmulatorSpec, Pattern, ScpiSpec
from hilbench.config.load import load_file
from hilbench.config.locate import INSTRUMENTS
from hilbench.config.model import Amps, Celsius, Fraction, Kelvins, Model, Ohms, Range, Volts, Watts, quantity

Kind = Literal["supply", "load", "cell-simulator", "relays", "resistor", "chamber"]
Delay = Annotated[float, quantity("s", 0, 60)]
MOST_CHANNELS = 256

_QUANTITIES: dict[Kind, tuple[str, ...]] = {
    "supply": ("voltage", "current"),
    "load": ("current",),
    "cell-simulator": ("voltage",),
    "relays": (),
    "resistor": ("resistance",),
    "chamber": ("temperature",),
}


def _check_line_end(text: str) -> str:
    if not re.fullmatch(r"[\r\n]{1,2}", text):
        raise ValueError(r'write "\n", "\r" or "\r\n", in double quotes')
    return text


LineEnd = Annotated[str, AfterValidator(_check_line_end)]


class Scale(Model):
    """The values that a channel can take, and how far it may be from them."""

    least: float = 0.0
    most: float
    settable: float | None = None
    """How far above `most` the instrument lets a setting go. The driver stops at `most`."""
    gain: Fraction = 0.0
    offset: float
    resolution: float

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not 0 < self.resolution <= self.most - self.least:
            raise ValueError("most must lie above least, and resolution between zero and their difference")
        return self

    @cached_property
    def decimals(self) -> int:
        return max(0, math.ceil(round(-math.log10(self.resolution), 6)))

    def error_bound(self, value: float) -> float:
        return self.gain * abs(value) + self.offset

    def accuracy(self, value: float) -> float:
        """The error bound, with room for the rounding of a setting and of its read-back."""
        return self.error_bound(value) + self.resolution


class VoltageScale(Scale):
    least: Volts = 0.0
    most: Volts
    settable: Volts | None = None
    offset: Volts
    resolution: Volts


class CurrentScale(Scale):
    least: Amps = 0.0
    most: Amps
    settable: Amps | None = None
    offset: Amps
    resolution: Amps


class ResistanceScale(Scale):
    least: Ohms = 0.0
    most: Ohms
    offset: Ohms
    resolution: Ohms


class TemperatureScale(Scale):
    least: Celsius
    most: Celsius
    offset: Kelvins
    resolution: Kelvins


class ChannelGroup(Model):
    """Consecutive channels that are alike."""

    count: int = Field(default=1, ge=1, le=MOST_CHANNELS)
    first: int | None = Field(default=None, ge=0, le=9999)
    """The instrument's own number for the first of them, if it does not simply count on."""
    voltage: VoltageScale | None = None
    current: CurrentScale | None = None
    resistance: ResistanceScale | None = None
    temperature: TemperatureScale | None = None
    power: Watts | None = None

    def scale(self, name: str) -> Scale:
        scale: Scale = getattr(self, name)
        return scale

    @cached_property
    def ratings(self) -> dict[str, float]:
        """By the names that command templates use."""
        return {
            "rated_voltage": self.voltage.most if self.voltage else 0.0,
            "rated_current": self.current.most if self.current else 0.0,
            "rated_power": self.power or 0.0,
        }


class IdentitySpec(Model):
    query: Annotated[str, Field(pattern=r"^[ -~¶]+$")] = "*IDN?"
    pattern: Pattern
    """Found in this model's answer to the query, and in no other reply."""
    example: Annotated[str, Field(pattern=r"^[ -~]+$")]


class LinkSpec(Model):
    port: int | None = Field(default=None, ge=1, le=65535)
    baud: int = Field(default=9600, ge=50, le=12_000_000)
    xon_xoff: bool = False
    line_end: LineEnd = "\n"
    serial_line_end: LineEnd | None = None
    serial_prefix: Annotated[str, Field(pattern=r"^[ -~]*$")] = ""
    reply_end: LineEnd = "\n"
    timeout: Annotated[float, quantity("s", 0.01, 60)] = 1.0
    pause_after_setting: Delay = 0.0
    pause_after_query: Delay = 0.0
    one_client: bool = False


class TimingSpec(Model):
    reply: Delay = 0.005
    measurement: Delay = 0.0
    """What a measurement adds to `reply`."""
    level: Range[Delay] | None = None
    """From a new level's arrival at the instrument to its arrival at the terminals."""
    switch_on: Range[Delay] | None = None
    switch_off: Range[Delay] | None = None
    heating_k_per_min: float = Field(default=1.0, gt=0, le=100)
    cooling_k_per_min: float = Field(default=1.0, gt=0, le=100)

    def delay_s(self, change: Literal["level", "switch_on", "switch_off"]) -> tuple[float, float]:
        delay: tuple[float, float] = getattr(self, change)
        return delay


class InstrumentSpec(Model):
    description: str
    kind: Kind
    protocol: str = "scpi"
    confirmed: str
    """How far the commands are confirmed, and by what."""
    has_channel_outputs: bool = True
    """False where one switch serves all the channels."""
    identity: IdentitySpec
    link: LinkSpec = LinkSpec()
    timing: TimingSpec
    channels: dict[str, ChannelGroup] = Field(min_length=1, max_length=64)
    scpi: ScpiSpec | None = None
    emulator: EmulatorSpec | None = None
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """For a protocol from another package."""
    _files: tuple[Path, ...] = PrivateAttr(default=())

    def __hash__(self) -> int:
        return hash(self.description)

    @property
    def files(self) -> tuple[Path, ...]:
        """The model's file, then those that it extends."""
        return self._files

    @property
    def has_watchdog(self) -> bool:
        return self.scpi is not None and self.scpi.watchdog is not None

    @cached_property
    def groups(self) -> tuple[ChannelGroup, ...]:
        """Each channel's group. Index 0 is channel 1."""
        return tuple(group for group in self.channels.values() for _ in range(group.count))

    @cached_property
    def numbers(self) -> tuple[int, ...]:
        """Each channel's number on the wire."""
        numbers: list[int] = []
        for group in self.channels.values():
            first = (numbers[-1] + 1 if numbers else 1) if group.first is None else group.first
            numbers += range(first, first + group.count)
        return tuple(numbers)

    @property
    def channel_count(self) -> int:
        return len(self.groups)

    @model_validator(mode="after")
    def _check_whole(self, info: ValidationInfo) -> Self:
        self._files = tuple(info.context or ())
        if missing := [key for key, value in self._needed_values().items() if value is None]:
            raise ValueError(f'kind = "{self.kind}" also needs {", ".join(missing)}')
        if self.channel_count > MOST_CHANNELS:
            raise ValueError(f"a model has at most {MOST_CHANNELS} channels; lower the counts under [channels]")
        if len(set(self.numbers)) < len(self.numbers):
            raise ValueError("two groups under [channels] share a channel number; correct their `first`")
        if self.protocol == "scpi" and (self.kind == "resistor" or not self.has_channel_outputs):
            raise ValueError("the SCPI driver needs a switch on each channel; name another `protocol`")
        if self.protocol == "scpi" and not re.search(self.identity.pattern, self.identity.example):
            raise ValueError("identity.pattern is not found in identity.example; correct one of them")
        if self.scpi and len(self.groups) > 1 and (fixed := self.scpi.commands_without_a_channel()):
            raise ValueError(f"scpi.{fixed[0]} would reach the same channel every time; put {{channel}} in it")
        if self.timing.reply + self.timing.measurement >= self.link.timeout:
            raise ValueError("link.timeout must be longer than timing.reply and timing.measurement together")
        return self

    def _needed_values(self) -> dict[str, object]:
        quantities = _QUANTITIES[self.kind]
        switches = () if self.kind == "resistor" else ("switch_on", "switch_off")
        needed = {f"timing.{key}": getattr(self.timing, key) for key in (*switches, *("level" for _ in quantities))}
        for name, group in self.channels.items():
            needed |= {f"channels.{name}.{key}": getattr(group, key) for key in quantities}
        if self.protocol == "scpi":
            needed |= {f"scpi.{key}": getattr(self.scpi, key, None) for key in ("output", *quantities)}
        return needed


_loaded: dict[Path, tuple[InstrumentSpec, list[bytes]]] = {}


def load_instrument(name_or_path: str, named_in: Path | None = None) -> InstrumentSpec:
    """Gives the same object again for as long as the files stay the same."""
    path = INSTRUMENTS.find(name_or_path, named_in)
    spec, contents = _loaded.get(path, (None, None))
    if spec is None or _contents(spec) != contents:
        spec = load_file(path, InstrumentSpec, INSTRUMENTS)
        _loaded[path] = spec, _contents(spec)
    return spec


def _contents(spec: InstrumentSpec) -> list[bytes]:
    return [file.read_bytes() for file in spec.files if file.is_file()]
