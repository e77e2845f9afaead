"""The two command tables of a model's file: [scpi] is what the driver sends, [emulator] what the emulator takes."""

import re
import string
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hilbench.config.model import Model, Range, Seconds

_CHANNEL_FIELDS = ("channel", "channels", "slot", "rated_voltage", "rated_current", "rated_power")


def template_fields(template: str) -> list[str]:
    try:
        return [field for _, field, _, _ in string.Formatter().parse(template) if field is not None]
    except ValueError:
        raise ValueError(f'the braces in "{template}" do not pair up') from None


def _template(*extra_fields: str, needs: str | None = None) -> AfterValidator:
    allowed = (*_CHANNEL_FIELDS, *extra_fields)

    def check(template: str) -> str:
        if not (template.strip() and template.isascii() and template.isprintable()):
            raise ValueError("a command is one line of plain ASCII, without its line end")
        if re.search(r"[{}]", re.sub(rf"\{{({'|'.join(allowed)})\}}", "", template)):
            raise ValueError(f"the fields that can stand in braces here are {', '.join(allowed)}")
        if needs and f"{{{needs}}}" not in template:
            raise ValueError(f"this command needs {{{needs}}} in it")
        return template

    return AfterValidator(check)


def _check_pattern(pattern: str) -> str:
    try:
        matches_anything = re.search(pattern, "")
    except re.error as error:
        raise ValueError(f"not a regular expression ({error}); put a backslash before signs such as ( and *") from None
    if matches_anything:
        raise ValueError("this would match any reply; give the maker and the model")
    return pattern


def _check_format(template: str) -> str:
    if template_fields(template) != [""] or re.search(r"\d{3}", template.partition("{")[2].partition("}")[0]):
        raise ValueError('give one field for the number, such as "{:.3f}"')
    template.format(1.0)
    return template


Template = Annotated[str, _template()]
Pattern = Annotated[str, AfterValidator(_check_pattern)]
NumberFormat = Annotated[str, AfterValidator(_check_format)]
Value = Annotated[bool | float | str, BeforeValidator(lambda value: float(value) if type(value) is int else value)]


class Step(Model):
    """A command, a query that must give one of the `expect`ed replies, or both."""

    set: Annotated[str, _template("seconds")] | None = None
    get: Template | None = None
    expect: Annotated[
        tuple[Annotated[str, _template("seconds")], ...],
        BeforeValidator(lambda value: [str(each) for each in (value if isinstance(value, list) else [value])]),
    ] = ()
    always: bool = False
    """Send it on first connecting whatever the query gives, since it also leaves modes that cannot be read."""

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if bool(self.get) != bool(self.expect) or not (self.set or self.get):
            raise ValueError("give `set`, or `get` with `expect`, or all three")
        return self


class Query(Model):
    get: Template
    get_all: Annotated[str, _template(needs="channels")] | None = None
    """The same for every channel at once."""


class LevelCommands(Query):
    set: Annotated[str, _template("value", needs="value")]
    measure: Template
    rating: Template | None = None
    scale: float = Field(default=1.0, gt=0)
    """Units on the wire to one SI unit: 1000 for mA."""


class OutputCommands(Query):
    on: Template
    off: Template
    all_off: Template | None = None


class Trip(Query):
    bits: int | None = Field(default=None, ge=1)
    """Those that mean a trip. By default, any."""
    means: str


class WatchdogCommands(Model):
    range: Range[Seconds]
    arm: tuple[Step, ...] = Field(min_length=1)
    disarm: tuple[Step, ...] = Field(min_length=1)


class ScpiSpec(Model):
    most_commands: int = Field(default=1, ge=1, le=64)
    """In one message."""
    errors: Template | None = None
    remote: tuple[Step, ...] = ()
    setup: tuple[Step, ...] = ()
    release: tuple[Template, ...] = ()
    voltage: LevelCommands | None = None
    current: LevelCommands | None = None
    temperature: LevelCommands | None = None
    output: OutputCommands
    trips: tuple[Trip, ...] = ()
    watchdog: WatchdogCommands | None = None

    def commands_without_a_channel(self) -> list[str]:
        """Such a command would set or confirm one channel in the name of another."""
        return [
            f"{table}.{key}"
            for table in ("voltage", "current", "temperature", "output")
            for key in ("set", "get", "measure", "on", "off")
            if "{channel}" not in getattr(getattr(self, table), key, "{channel}")
        ]

    @model_validator(mode="after")
    def _check_setup_is_read_back(self) -> Self:
        if any(step.get is None for step in self.setup):
            raise ValueError("each step of `setup` needs `get` and `expect`; a bare command belongs in `remote`")
        if self.watchdog and any(step.get is None for step in self.watchdog.arm):
            raise ValueError("each step of `watchdog.arm` needs `get` and `expect`")
        return self


class Command(Model):
    """What an emulator does with one header. A bare text stands for the `name`."""

    name: str | None = None
    default: Value | None = None
    range: Range[float] | None = None
    of: Literal["voltage", "current", "power"] | None = None
    """Makes `range` and `default` fractions of this rating."""
    unit: str = ""
    scale: float = Field(default=1.0, gt=0)
    format: NumberFormat | None = None
    steps: Literal["together", "indexed", "selected"] | None = None
    choices: tuple[str, ...] = ()
    means: tuple[Value, ...] = ()
    replies: tuple[str, ...] = ()
    reply: str | None = None
    takes: tuple[str, ...] = ()
    bits: dict[str, int] = Field(default_factory=dict)
    sets: dict[str, Value] = Field(default_factory=dict)
    shared: bool = False
    measures: bool = False
    local_error: int | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_a_bare_name(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value


Quirk = Literal[
    "bidirectional",
    "error-query-clears-trips",
    "faults-need-a-dead-port",
    "four-step-list-plays-nothing",
    "list-mode-sticks",
    "range-change-zeroes-limit",
    "trips-do-not-latch",
    "watchdog-leaves-remote",
]


class EmulatorSpec(Model):
    number: NumberFormat = "{:.6f}"
    integer: NumberFormat = "{:.0f}"
    channel_list: Literal["after-comma", "no-comma"] | None = None
    channel_names: bool = False
    common: tuple[str, ...] | None = None
    """The common commands, such as "*IDN", where the model lacks some."""
    reset_time: Seconds = 0.0
    local_error: int = 0
    """The error for a setting that is sent outside remote mode, if that is refused."""
    first_step: int = Field(default=1, ge=0, le=1)
    """The index of a list's first step."""
    card: str = ""
    """The identity of the card in each slot that has channels."""
    defaults: dict[str, Value] = Field(default_factory=dict)
    """For settings that no command reaches, such as a protection that is always on."""
    quirks: tuple[Quirk, ...] = ()
    commands: dict[str, Command]
