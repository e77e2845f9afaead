"""The whole examination, in the order in which it is shown."""

from collections.abc import Iterable, Iterator

from hilbench.bench.doctor.finding import Finding
from hilbench.bench.doctor.plans import plan_findings
from hilbench.bench.doctor.roles import Roles
from hilbench.bench.doctor.timing import timing_findings
from hilbench.bench.lock import BenchLock
from hilbench.bench.setup import Setup
from hilbench.bench.virtual_site import VirtualSite
from hilbench.bench.wires import RealWires
from hilbench.core.clock import WallClock
from hilbench.drivers.links import Links


def examine(setup: Setup) -> Iterator[tuple[str, Iterable[Finding]]]:
    """Titles with their findings. Take all of each before the next. Raises BenchError if the bench is in use."""
    lock = BenchLock(setup)
    lock.acquire()
    try:
        wires = VirtualSite(setup, "doctor") if setup.is_virtual else RealWires(setup.bench, Links(WallClock()))
        roles = Roles(setup, wires)
        yield "Roles", roles.examine()
    finally:
        lock.release()
    yield "Uncertainty of a response time", timing_findings(setup, roles.latency_s)
    yield "Plans", plan_findings(setup, roles.faulty)
