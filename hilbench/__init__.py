"""A hardware-in-the-loop test bench for battery management systems. What this file exports is the public API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hilbench.bench.bench import Bench
    from hilbench.bench.dut import Dut
    from hilbench.core.errors import BenchError, DeviceFailure, HilbenchError, Inconclusive, NotCovered, UsageError
    from hilbench.core.interval import Interval
    from hilbench.core.units import A, V, degC, mA, minutes, ms, mV, s, us

__all__ = [
    "A",
    "Bench",
    "BenchError",
    "DeviceFailure",
    "Dut",
    "HilbenchError",
    "Inconclusive",
    "Interval",
    "NotCovered",
    "UsageError",
    "V",
    "degC",
    "mA",
    "mV",
    "minutes",
    "ms",
    "s",
    "us",
]

# pytest imports this package in every project that has it installed, so nothing is loaded until it is asked for.
_HOMES = {
    "Bench": "bench.bench",
    "Dut": "bench.dut",
    "Interval": "core.interval",
    **dict.fromkeys(("A", "V", "degC", "mA", "mV", "minutes", "ms", "s", "us"), "core.units"),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'hilbench' has no attribute '{name}'")
    return getattr(import_module(f"hilbench.{_HOMES.get(name, 'core.errors')}"), name)
