"""Reads the sets of cells out of the device's balancing frame."""

from collections.abc import Mapping, Sequence

from hilbench.bench.setup import Setup
from hilbench.config.balancing import BalancingFrame
from hilbench.core.errors import UsageError
from hilbench.core.interval import Span
from hilbench.reference.balancing import Published


class Masks:
    def __init__(self, setup: Setup, frame: BalancingFrame) -> None:
        place = f"{setup.device_path}: balancing.frame"
        message = setup.frames.message(frame.message, f"{place}.message")

        def first_cells(key: str, names: Sequence[str]) -> dict[str, int]:
            firsts, bits = {}, 0
            for name in names:
                setup.frames.signal(f"{frame.message}.{name}", f"{place}.{key}")
                firsts[name], bits = bits + 1, bits + message.get_signal_by_name(name).length
            if names and bits < setup.device.pack.cells:
                raise UsageError(
                    f"{place}.{key}: {bits} bits are too few for {setup.device.pack.cells} cells. List more."
                )
            return firsts

        self._active, self._faulty = first_cells("active", frame.active), first_cells("faulty", frame.faulty)

    def read(self, when: Span, values: Mapping[str, float]) -> Published:
        return Published(when, _cells(self._active, values), _cells(self._faulty, values))


def _cells(firsts: Mapping[str, int], values: Mapping[str, float]) -> frozenset[int]:
    masks = [(first, int(values[name])) for name, first in firsts.items() if values[name]]
    return frozenset(first + bit for first, mask in masks for bit in range(mask.bit_length()) if mask >> bit & 1)
