"""A fresh emulated world for one test, behind the real drivers."""

from hilbench.bench.analyser_probe import analyser_probe
from hilbench.bench.rack import Rack
from hilbench.bench.setup import Setup
from hilbench.bench.swarm.modules import ModulePort, Modules
from hilbench.core.clock import NS_PER_MS, Action, VirtualClock
from hilbench.core.seeds import derive_seed
from hilbench.drivers.can_port import CanPort
from hilbench.drivers.probe import Probe
from hilbench.emulators.ports import EmulatedLinks
from hilbench.emulators.world import World


class VirtualSite:
    def __init__(self, setup: Setup, test_id: str, beside: "VirtualSite | None" = None, module: int = 0) -> None:
        """The seed takes in the test's name, so a test gives the same checks alone as among others.

        A further pack has its own instruments, and shares the clock and the bus of the site that it is `beside`.
        """
        self.clock: VirtualClock = beside.clock if beside else VirtualClock()
        self.modules: Modules = beside.modules if beside else Modules()
        self._module = module
        bus = beside.world.can if beside else None
        seed = derive_seed(setup.seed, test_id)
        self.world: World = World(self.clock, setup.device, setup.bench, seed, setup.defect, setup.wiring, bus, module)
        self.links = EmulatedLinks(self.clock, self.world.endpoints.__getitem__)
        self.rack = Rack(setup.wiring, self.links)
        self.pack = self.world.pack
        self._bench = setup.bench
        # An FTDI probe sees only what it is asked to.
        self.longest_step_ns = (2 if setup.bench.probe and setup.bench.probe.kind == "ftdi" else 500) * NS_PER_MS
        self._safe = False

    @property
    def crash(self) -> str | None:
        return self.world.board.crash

    @property
    def notes(self) -> list[str]:
        names = ", ".join(sorted({name for chip in self.world.chain.chips for name in chip.not_emulated}))
        return [f"The emulated chips were asked for what they do not emulate, to no effect: {names}."] if names else []

    def open_probe(self) -> Probe | None:
        spec = self._bench.probe
        if spec is None:
            return None
        if self.world.analyser is None:
            from hilbench.bench.probes import ftdi_probe  # Imports pyftdi, which most tests do not need.

            return ftdi_probe(spec, self.clock, self.world.ftdi.backend)
        return analyser_probe(spec, self.clock, self.world.analyser.open_stream)

    def open_can(self) -> CanPort | None:
        return ModulePort(self.world.can.adapter(), self.clock, self.modules, self._module) if self._bench.can else None

    def usb_backend(self, server: str | None) -> object | None:
        return self.world.ftdi.backend

    def repeat(self, period_ns: int, action: Action) -> None:
        def again() -> None:
            if not self._safe:
                action()
                self.clock.call_after(period_ns, again)

        again()

    def tend(self) -> None:
        """Nothing runs in the background."""

    def make_safe(self) -> None:
        self._safe = True
        self.rack.make_safe(untouched_too=False)

    def close(self) -> None:
        self.rack.close()
