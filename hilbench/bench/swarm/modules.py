"""On a shared bus, a pack's identifiers are those of the DBC plus its module number."""

import copy
from collections.abc import Iterable

import can

from hilbench.core.clock import Clock
from hilbench.core.errors import NotCovered
from hilbench.drivers.can_port import CanPort, Frame
from hilbench.protocols.can_signals import FrameKey


class Modules:
    def __init__(self) -> None:
        self.owners: dict[FrameKey, int] = {}
        """The module that each identifier belongs to. Empty while there is only one pack."""

    def number(self, keys: Iterable[FrameKey], count: int) -> None:
        owners: dict[FrameKey, int] = {}
        for identifier, extended in keys:
            for module in range(count):
                if owners.setdefault((identifier + module, extended), module) != module:
                    raise NotCovered(f"with {count} packs, two of the DBC's messages would be {identifier + module:#x}")
        self.owners = owners


class ModulePort(CanPort):
    """Shows the bus as if this pack were module 0, and alone on it."""

    def __init__(self, bus: can.BusABC, clock: Clock, modules: Modules, module: int) -> None:
        super().__init__(bus, clock)
        self._modules = modules
        self._module = module

    def take(self) -> list[Frame]:
        frames, owners = super().take(), self._modules.owners
        if not owners:
            return frames
        own = []
        for frame in frames:
            # What the DBC does not know stays with the first pack, where a plan can still find it.
            if owners.get((frame.message.arbitration_id, frame.message.is_extended_id), 0) == self._module:
                frame.message.arbitration_id -= self._module
                own.append(frame)
        return own

    def send(self, message: can.Message) -> None:
        if self._module and self._modules.owners.get((message.arbitration_id, message.is_extended_id)) == 0:
            message = copy.copy(message)
            message.arbitration_id += self._module
        super().send(message)
