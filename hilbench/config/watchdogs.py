"""The [watchdogs] table of a device file: its services, and how the bench makes them fail."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbench.config.interfaces import ConsoleText
from hilbench.config.model import Model, Period, Seconds
from hilbench.config.rates import template

ServiceName = Literal["cell_monitor", "can_handler", "balancing", "soc_soh", "thermal_mgr", "roj_coord", "audit_logger"]


class ServiceSpec(Model):
    name: ConsoleText
    """On the console."""
    number: int
    """In the device's reports."""
    watchdog: Period
    fed_every: Seconds = 0.0
    """For a watchdog that counts from its last feeding, and so may expire this much sooner after a hang."""
    critical: bool = False
    scans: bool = False
    """It makes the scans on the SPI bus."""
    sends: str | None = None
    """A periodic message that only it sends."""


class ServiceCommands(Model):
    kill: Annotated[ConsoleText, template("service")]
    hang: Annotated[ConsoleText, template("service")]
    slow: Annotated[ConsoleText, template("service", "ms")] | None = None
    steps: Annotated[ConsoleText, template("service")] | None = None


class ServiceReports(Model):
    message: str
    service: str
    """The signal that holds the service's number."""
    noticed: dict[str, float] = Field(min_length=1)
    running: dict[str, float] = Field(min_length=1)

    @model_validator(mode="after")
    def _tell_them_apart(self) -> Self:
        if all(self.running.get(signal, value) == value for signal, value in self.noticed.items()):
            raise ValueError("one frame could be both noticed and running; give them different values of one signal")
        return self


class StormSpec(Model):
    failures: int = Field(ge=2, le=100)
    window: Period
    response: Period
    """From the last failure to the safe state."""


class WatchdogsSpec(Model):
    restart: Period
    tolerance: Seconds
    """How far from its watchdog time a hang may be noticed."""
    storm: StormSpec | None = None
    console: ServiceCommands
    reports: ServiceReports
    services: dict[ServiceName, ServiceSpec] = Field(min_length=1)

    @model_validator(mode="after")
    def _number_each_apart(self) -> Self:
        if len({service.number for service in self.services.values()}) < len(self.services):
            raise ValueError("two services share a number, so a report could not be judged; give each its own")
        return self
