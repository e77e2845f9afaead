"""The bench across a whole run. Each test gets it fresh, and leaves it safe."""

from pathlib import Path
from typing import TYPE_CHECKING

from hilbench.bench.bench import Bench
from hilbench.bench.setup import Setup
from hilbench.bench.site import Site
from hilbench.bench.trial import Trial
from hilbench.bench.virtual_site import VirtualSite
from hilbench.core.errors import BenchError
from hilbench.core.journal import Journal

if TYPE_CHECKING:
    from hilbench.bench.station import Station

_KINDS = {
    "virtual": "virtual time",
    "controller": "controller bench, in wall time",
    "chip": "chip bench, in wall time",
}


class Rig:
    def __init__(self, setup: Setup) -> None:
        self.broken: str | None = None
        """The first thing that failed. No test runs after it."""
        self._setup = setup
        self._station: Station | None = None
        self._trial: Trial | None = None
        self._details: dict[str, str] = {}

    def start_test(self, test_id: str, journal: Journal, recordings: Path) -> Bench:
        """Call `finish_test` afterwards, even if this raises."""
        __tracebackhide__ = True
        self.finish_test()
        if self.broken:
            raise BenchError(self.broken)
        try:
            self._trial = Trial(self._setup, self._open_site(test_id, recordings), journal)
        except BenchError as error:
            self.broken = str(error)
            raise
        self._trial.start(test_id, recordings)
        bench = Bench(self._trial)
        if (command := self._setup.device.console.version) and self._setup.bench.console:
            self._details["Firmware"] = self._trial.ask_version(command)
        return bench

    def finish_test(self) -> None:
        trial, self._trial = self._trial, None
        if trial is not None:
            trial.finish()
            self._details |= trial.details
            self.broken = self.broken or trial.failure

    def describe(self) -> dict[str, str]:
        bench = self._setup.bench
        kind = _KINDS[bench.kind] + (", against emulated equipment" if bench.emulated else "")
        if self._setup.is_virtual:
            models = dict.fromkeys(unit.model for unit in self._setup.wiring.units())
            return {"Kind": kind, "Models": ", ".join(models), **self._details}
        return {"Kind": kind, **self._details}

    def close(self) -> None:
        """Raises BenchError unless every output is confirmed off."""
        try:
            self.finish_test()
        finally:
            station, self._station = self._station, None
            if station is not None:
                station.close()

    def _open_site(self, test_id: str, recordings: Path) -> Site:
        if self._setup.is_virtual:
            return VirtualSite(self._setup, test_id)
        # These import the libraries for real equipment, which a virtual run need not wait for.
        from hilbench.bench.chip_site import ChipSite
        from hilbench.bench.station import Station
        from hilbench.bench.wall_site import WallSite

        self._station = self._station or Station(self._setup, recordings.parent / "guardian.log")
        return (ChipSite if self._setup.bench.kind == "chip" else WallSite)(self._setup, self._station)
