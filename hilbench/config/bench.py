"""A bench file: which instrument plays which role, and what no plan may exceed."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hilbench.config.faults import FaultRelaysSpec
from hilbench.config.load import load_file
from hilbench.config.locate import BENCHES
from hilbench.config.model import Amps, CellVolts, Celsius, Fraction, Hertz, Model, Period, Range, Volts, quantity

Delay = Annotated[float, quantity("s", 0, 10)]
Bitrate = Annotated[float, quantity("bit/s", 1e4, 2e7)]
Channels = dict[Annotated[int, Field(ge=1, le=256)], str]
"""From a first cell or sensor to the channels that feed it and those after it: "name", "name:3" or "name:1-8"."""
ProbeLine = Literal[
    "charge_enable",
    "discharge_enable",
    "precharge",
    "charge_closed",
    "discharge_closed",
    "marker",
    "frame_end",
    "backup_disconnect",
    "cooling",
    "heater",
    "warning_lamp",
    "spi_select",
    "voltage_branch",
    "temperature_branch",
    "current_branch",
    "after_join",
]
_CONTROLLER_ROLES = ("charge", "discharge", "power", "can", "console", "probe")


class SafetySpec(Model):
    real_cells: bool
    cell_voltage: Range[CellVolts]
    temperature: Range[Celsius]
    charge_current: Amps
    discharge_current: Amps
    supply_voltage: Volts
    chamber: Range[Celsius] | None = None
    watchdog: Annotated[float, quantity("s", 1, 3600)] = 2.0
    """The longest that a frozen run keeps the outputs on."""


class UnitsSpec(Model):
    """One instrument, or several of one model whose channels count on from unit to unit."""

    model: str
    address: Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)] = Field(
        min_length=1, max_length=256
    )
    units: int | None = Field(default=None, ge=1, le=256)

    @model_validator(mode="after")
    def _number_the_units(self) -> Self:
        if self.units is not None and (len(self.address) != 1 or "{unit}" not in self.address[0]):
            raise ValueError('`units` needs one address with "{unit}" in it; or list the addresses and drop `units`')
        return self

    @property
    def addresses(self) -> list[str]:
        if self.units is None:
            return self.address
        return [self.address[0].replace("{unit}", str(unit + 1)) for unit in range(self.units)]


class CellsSpec(Model):
    channels: Channels = Field(default_factory=dict)
    others: Range[CellVolts] | None = None
    """Where the cells without a channel lie. The reference can demand little of a device without this."""


class TemperaturesSpec(Model):
    channels: Channels = Field(default_factory=dict)
    relays: Channels = Field(default_factory=dict)
    """Changeover relays that put the resistors in place of the device's own thermistors."""
    others: Range[Celsius] | None = None


class LoadSpec(Model):
    channel: str
    turns: int = Field(default=1, ge=1, le=1000)


class ChargerSpec(LoadSpec):
    voltage: Volts


class PowerSpec(Model):
    channel: str
    voltage: Volts
    current: Amps


class ChamberSpec(Model):
    channel: str


class CanSpec(Model):
    interface: str = ""
    channel: str | int = ""
    bitrate: Bitrate = 1e6
    data_bitrate: Bitrate = 5e6
    controller_clock: Hertz = 80e6
    latency: Delay = 0.005
    """The longest that the adapter takes to hand over a frame when the PC is idle."""
    drift: Fraction = 200e-6
    options: dict[str, str | int | float | bool] = Field(default_factory=dict)


class ConsoleSpec(Model):
    address: str
    baud: int = Field(default=115_200, ge=50, le=12_000_000)


class BridgeSpec(Model):
    url: str
    usb_server: str | None = None
    decoder: bool = False
    frequency: Annotated[float, quantity("Hz", 1e3, 2e6)] = 2e6
    reset_pin: int | None = Field(default=None, ge=4, le=15)
    allow_permanent: bool = False


class ProbeSpec(Model):
    kind: Literal["analyser", "ftdi"]
    address: str = ""
    """A sigrok driver, tcp://host:port for a stream of samples, or an ftdi:// URL."""
    usb_server: str | None = None
    sample_rate: Annotated[float, quantity("Hz", 1e3, 24e6)]
    sample_bytes: int = Field(default=1, ge=1, le=2)
    """1 for an analyser of 8 channels, 2 for one of 16."""
    drift: Fraction = 200e-6
    lines: dict[ProbeLine, Annotated[int, Field(ge=0, le=15)]]
    trigger_pin: int | None = Field(default=None, ge=0, le=7)
    path_delay: Range[Annotated[float, quantity("s", -1, 1)]]
    """From the marker's edge, or the trigger's, to the new level at the device."""
    timed: list[Literal["cells", "temperatures", "charge", "discharge"]]
    """The roles whose steps the marker shows, or the fast switch makes."""

    @model_validator(mode="after")
    def _wire_it_completely(self) -> Self:
        if missing := [line for line in ("charge_enable", "discharge_enable") if line not in self.lines]:
            raise ValueError(f"lines needs {' and '.join(missing)}")
        pins = [*self.lines.values(), *([] if self.trigger_pin is None else [self.trigger_pin])]
        if len(set(pins)) < len(pins):
            raise ValueError("two lines share a channel; give each its own")
        if self.kind == "ftdi" and (self.trigger_pin is None or max(pins) > 7):
            raise ValueError("an FTDI probe needs trigger_pin, and has pins 0 to 7")
        if max(pins) >= 8 * self.sample_bytes:
            raise ValueError("channels 8 to 15 need an analyser of 16 channels, and sample_bytes = 2")
        if self.kind == "analyser" and self.timed and "marker" not in self.lines:
            raise ValueError("timed roles need lines.marker; add it, or write timed = []")
        return self


class BenchSpec(Model):
    description: str = ""
    kind: Literal["virtual", "controller", "chip"]
    emulated: bool = False
    """A wall-time bench whose equipment is emulated. Reports say so."""
    sweep_points: int | None = Field(default=None, ge=2)
    loop_period: Period = 0.1
    safety: SafetySpec
    instruments: dict[str, UnitsSpec] = Field(default_factory=dict)
    cells: CellsSpec = CellsSpec()
    temperatures: TemperaturesSpec = TemperaturesSpec()
    charge: ChargerSpec | None = None
    discharge: LoadSpec | None = None
    power: PowerSpec | None = None
    chamber: ChamberSpec | None = None
    faults: FaultRelaysSpec = FaultRelaysSpec()
    can: CanSpec | None = None
    console: ConsoleSpec | None = None
    bridge: BridgeSpec | None = None
    probe: ProbeSpec | None = None

    @model_validator(mode="after")
    def _keep_within_safety(self) -> Self:
        for role, supply in (("charge", self.charge), ("power", self.power)):
            if supply and supply.voltage > self.safety.supply_voltage:
                raise ValueError(f"{role}.voltage is above safety.supply_voltage; lower it")
        if self.chamber and self.safety.chamber is None:
            raise ValueError("a chamber needs safety.chamber, the range that it may be set to")
        if self.safety.real_cells and self.cells.channels:
            raise ValueError("cells.channels would drive real cells; remove it, or correct safety.real_cells")
        if self.safety.real_cells and self.temperatures.channels:
            raise ValueError("temperatures.channels would hide the heat of real cells; remove it")
        if self.kind == "controller" and self.can and not self.can.interface:
            raise ValueError('can.interface is missing; name a python-can interface, such as "socketcan"')
        return self

    @model_validator(mode="after")
    def _fit_a_chip_bench(self) -> Self:
        if self.kind != "chip":
            return self
        if self.bridge is None:
            raise ValueError("a chip bench needs a [bridge] table")
        if self.safety.real_cells:
            raise ValueError(
                "the firmware of a chip bench replaces the chips' protection settings, so it never runs on real cells; "
                "use cell simulators or a resistor ladder"
            )
        wires = {f"[{role}]": getattr(self, role) for role in _CONTROLLER_ROLES}
        wires |= {f"temperatures.{key}": getattr(self.temperatures, key) for key in ("channels", "relays")}
        if wired := [place for place, table in wires.items() if table]:
            raise ValueError(f"on a chip bench the PC is the controller, so {wired[0]} would reach nothing; remove it")
        if self.temperatures.others is None:
            raise ValueError('a chip bench needs temperatures.others for its firmware to read: ["25 °C", "25 °C"]')
        return self


def load_bench(name_or_path: str | Path) -> BenchSpec:
    return load_file(BENCHES.find(name_or_path), BenchSpec, BENCHES)
