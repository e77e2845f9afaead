"""The base of every file's schema, and fields that take a number in SI units or text such as "3650 mV"."""

from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    field_validator,
    model_validator,
)

from hilbench.core.units import format_quantity, parse_quantity


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _accept_any_spelling_of_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        respelled: dict[str, Any] = {}
        for key, value in table.items():
            plain = plain_key(key)
            name = plain if plain in cls.model_fields else key
            if name in respelled:
                raise ValueError(f"{name} is set twice, in different spellings; remove one")
            respelled[name] = value
        return cls._without_removed(respelled)

    @classmethod
    def _without_removed(cls, table: dict[str, Any]) -> dict[str, Any]:
        """`false` takes away whatever is no switch. Left in, it would be read as the number 0."""
        kept = dict(table)
        for name in table.keys() & cls.model_fields.keys():
            value, annotation = table[name], cls.model_fields[name].annotation
            if value is False and not _takes_switch(annotation):
                del kept[name]
            elif (
                isinstance(value, dict)
                and get_origin(annotation) is dict
                and not _takes_switch(get_args(annotation)[1])
            ):
                kept[name] = {key: entry for key, entry in value.items() if entry is not False}
        return kept

    @field_validator("*", mode="before")
    @classmethod
    def _tidy_value(cls, value: Any, info: ValidationInfo) -> Any:
        """`true` is not the number 1, and a keyword may be in any case."""
        annotation = cls.model_fields[str(info.field_name)].annotation
        if value is True and not _takes_switch(annotation):
            raise ValueError("this is no switch; give it a value, or leave it out")
        if isinstance(value, str) and get_origin(annotation) is Literal and value not in get_args(annotation):
            return next((word for word in get_args(annotation) if plain_key(str(word)) == plain_key(value)), value)
        return value


def _takes_switch(annotation: object) -> bool:
    if annotation in (bool, Any, object) or isinstance(annotation, bool):
        return True
    return get_origin(annotation) not in (dict, list, tuple) and any(map(_takes_switch, get_args(annotation)))


def plain_key(key: str) -> str:
    return key.strip().lower().replace("-", "_").replace(" ", "_")


def quantity(unit: str, least: float, most: float) -> BeforeValidator:
    """For `Annotated[float, ...]`: a number of `unit`, refused outside the range that makes sense."""

    def read(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(f'this needs a quantity, such as "{format_quantity(most, unit)}"')
        number = parse_quantity(value, unit) if isinstance(value, str) else value
        if not least <= number <= most:
            raise ValueError(
                f"{f'{number} {unit}'.strip()} is implausible here; check the unit, and give "
                f"{format_quantity(least, unit)} to {format_quantity(most, unit)}"
            )
        return float(number)

    return BeforeValidator(read)


def _in_order(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("give the least value first, then the greatest")
    return pair


_Number = TypeVar("_Number", bound=float)
Range = Annotated[tuple[_Number, _Number], AfterValidator(_in_order)]

Volts = Annotated[float, quantity("V", 0, 2000)]
CellVolts = Annotated[float, quantity("V", 0, 6)]
Amps = Annotated[float, quantity("A", 0, 10_000)]
Watts = Annotated[float, quantity("W", 0, 1e7)]
Ohms = Annotated[float, quantity("ohm", 0, 1e10)]
Seconds = Annotated[float, quantity("s", 0, 1e7)]
Period = Annotated[float, quantity("s", 1e-6, 1e7)]
Hertz = Annotated[float, quantity("Hz", 1e-3, 1e10)]
Celsius = Annotated[float, quantity("°C", -100, 300)]
Kelvins = Annotated[float, quantity("K", 0, 200)]
Fraction = Annotated[float, quantity("", 0, 1)]
