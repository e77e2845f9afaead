"""The [thermal] table of a device file: what its cooling and preheating must do."""

from typing import Self

from pydantic import model_validator

from hilbench.config.model import Amps, Celsius, Fraction, Model, Period


class CoolingSpec(Model):
    on_above: Celsius
    off_below: Celsius
    ambient: Celsius
    """This and the rest describe the run. It starts at `on_above`."""
    soc: Fraction
    current: Amps
    duration: Period

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not self.off_below < self.on_above < self.ambient:
            raise ValueError("off_below must be less than on_above, and that less than ambient")
        return self


class PreheatSpec(Model):
    signal: str
    """In the vehicle's command."""
    cold: Celsius
    warm: Celsius
    within: Period
    most: Celsius
    """The heater must be off by this temperature."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not self.cold < self.warm < self.most:
            raise ValueError("cold must be less than warm, and that less than most")
        return self


class ThermalSpec(Model):
    reaction: Period
    cooling: CoolingSpec | None = None
    preheat: PreheatSpec | None = None
