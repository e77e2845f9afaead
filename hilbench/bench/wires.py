"""The near ends of a bench's wires. Opening them switches nothing on."""

from typing import Protocol

from hilbench.bench.probes import real_probe, usb_backend
from hilbench.config.bench import BenchSpec
from hilbench.core.clock import Clock
from hilbench.drivers.can_port import CanPort, open_can_port
from hilbench.drivers.links import Links
from hilbench.drivers.probe import Probe


class Wires(Protocol):
    @property
    def clock(self) -> Clock: ...

    @property
    def links(self) -> Links: ...

    def open_probe(self) -> Probe | None: ...

    def open_can(self) -> CanPort | None: ...

    def usb_backend(self, server: str | None) -> object | None: ...


class RealWires:
    def __init__(self, bench: BenchSpec, links: Links) -> None:
        self.clock = links.clock
        self.links = links
        self._bench = bench

    def open_probe(self) -> Probe | None:
        return real_probe(self._bench.probe, self.clock) if self._bench.probe else None

    def open_can(self) -> CanPort | None:
        return open_can_port(self._bench.can, self.clock) if self._bench.can else None

    def usb_backend(self, server: str | None) -> object | None:
        return usb_backend(server)
