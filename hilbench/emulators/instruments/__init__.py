"""Emulated bench instruments."""

from collections.abc import Callable

from hilbench.config.instrument import InstrumentSpec
from hilbench.core.clock import VirtualClock
from hilbench.drivers.instruments.registry import find_factory
from hilbench.emulators.instruments.espec import EmulatedEspec
from hilbench.emulators.instruments.instrument import EmulatedInstrument
from hilbench.emulators.instruments.numato import EmulatedNumato
from hilbench.emulators.instruments.qr10x import EmulatedQr10x
from hilbench.emulators.instruments.scpi import EmulatedScpi
from hilbench.emulators.instruments.simserv import EmulatedSimserv

__all__ = ["EmulatedInstrument", "create_emulator"]

_EMULATORS: dict[tuple[str, str], Callable[[InstrumentSpec, VirtualClock, int], EmulatedInstrument]] = {
    **{("scpi", kind): EmulatedScpi for kind in ("supply", "load", "cell-simulator", "relays", "chamber")},
    ("chroma", "cell-simulator"): EmulatedScpi,
    ("espec", "chamber"): EmulatedEspec,
    ("simserv", "chamber"): EmulatedSimserv,
    ("numato", "relays"): EmulatedNumato,
    ("qr10x", "resistor"): EmulatedQr10x,
}


def create_emulator(spec: InstrumentSpec, clock: VirtualClock, seed: int) -> EmulatedInstrument:
    """Units with the same seed have the same errors and delays, so give each its own."""
    return find_factory(spec, _EMULATORS, "hilbench.instrument_emulators")(spec, clock, seed)
