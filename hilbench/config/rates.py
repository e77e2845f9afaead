"""The [scan] and [traffic] tables of a device file: how often it reads its cells, and how often it speaks."""

from typing import Annotated

from pydantic import AfterValidator, Field

from hilbench.config.interfaces import ConsoleText
from hilbench.config.model import Fraction, Model, Period


def template(*names: str) -> AfterValidator:
    """For a console command in which each of these names stands in braces."""

    def check(text: str) -> str:
        if missing := [f"{{{name}}}" for name in names if f"{{{name}}}" not in text]:
            raise ValueError(f"the command needs {' and '.join(missing)}, where the bench fills in the value")
        return text

    return AfterValidator(check)


Tolerance = Annotated[Fraction, Field(lt=1)]
"""A share of the rate."""


class ScanSpec(Model):
    period: Period
    tolerance: Tolerance
    time_per_cell: Period
    """A burst on the SPI bus is a scan if it lasts this long for each cell of the pack."""
    gap: Period
    """A pause as long as this ends a burst."""
    data_age: Period
    """The most by which a reading in a frame may lag its cell."""


class TrafficSpec(Model):
    periods: dict[str, Period] = Field(min_length=1)
    """The messages that are always being sent."""
    on_change: tuple[str, ...] = ()
    """Those of them that are also sent whenever their content changes."""
    tolerance: Tolerance
    load: Annotated[Fraction, Field(gt=0, le=0.95)]
    """The share of the bus that other nodes may take."""
    load_identifier: int = Field(ge=0, le=0x7FF)
    read_tick: ConsoleText | None = None
    preset_tick: Annotated[ConsoleText, template("ms")] | None = None
