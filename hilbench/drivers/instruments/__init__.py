"""Drivers for bench instruments."""

from collections.abc import Callable

from hilbench.config.instrument import InstrumentSpec
from hilbench.drivers.instruments.chroma import ChromaCellSimulator
from hilbench.drivers.instruments.driver import Driver
from hilbench.drivers.instruments.espec import EspecChamber
from hilbench.drivers.instruments.numato import NumatoRelays
from hilbench.drivers.instruments.qr10x import Qr10xResistor
from hilbench.drivers.instruments.registry import find_factory
from hilbench.drivers.instruments.scpi_roles import ScpiCellSimulator, ScpiChamber, ScpiLoad, ScpiRelays, ScpiSupply
from hilbench.drivers.instruments.simserv import SimservChamber
from hilbench.drivers.links import Links
from hilbench.drivers.roles import Instrument

__all__ = ["Driver", "create_driver"]

_DRIVERS: dict[tuple[str, str], Callable[[str, InstrumentSpec, str, Links, float | None], Instrument]] = {
    ("scpi", "supply"): ScpiSupply,
    ("scpi", "load"): ScpiLoad,
    ("scpi", "cell-simulator"): ScpiCellSimulator,
    ("scpi", "relays"): ScpiRelays,
    ("scpi", "chamber"): ScpiChamber,
    ("chroma", "cell-simulator"): ChromaCellSimulator,
    ("espec", "chamber"): EspecChamber,
    ("simserv", "chamber"): SimservChamber,
    ("numato", "relays"): NumatoRelays,
    ("qr10x", "resistor"): Qr10xResistor,
}


def create_driver(
    name: str, spec: InstrumentSpec, address: str, links: Links, *, watchdog_s: float | None = None
) -> Instrument:
    """Does no I/O. With `watchdog_s`, the instrument's own watchdog, if it has one, is armed while an output is on."""
    return find_factory(spec, _DRIVERS, "hilbench.instrument_drivers")(name, spec, address, links, watchdog_s)
