"""The device's BQ76952 chips, reached through the FTDI bridge while its controller is held in reset."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

from hilbench.bench.trial import Trial
from hilbench.core.errors import BenchError, NotCovered
from hilbench.core.events import FIRMWARE_PROTECTS, RUNNING
from hilbench.core.spi import SpiProgram, run_blocking
from hilbench.drivers.bq76952 import ChainDriver
from hilbench.drivers.ftdi.bridge import FtdiBridge

Result = TypeVar("Result")


class Chips:
    """Each result has an entry for each chip, or for each cell. A chip that does not answer is a bench error."""

    def __init__(self, trial: Trial, bridge: FtdiBridge, driver: ChainDriver) -> None:
        self._trial = trial
        self._bridge = bridge
        self._driver = driver

    def identify(self) -> list[int]:
        """Each chip's device number: 0x7695 for a BQ76952."""
        return self._from_all(self._driver.identify())

    def read_settings(self, names: Iterable[str]) -> list[dict[str, float]]:
        return self._from_all(self._driver.read_settings(names))

    def configure(self, settings: Mapping[str, float | Sequence[float]]) -> list[bool]:
        """Whether each chip took the settings. They last until its firmware writes its own, or it loses power."""
        return self._run(self._driver.configure(settings))

    def cell_voltages(self) -> list[float]:
        scan = self._run(self._driver.scan())
        self._require_all([True if valid else None for valid in scan.valid])
        return [millivolts / 1000 for millivolts in scan.cell_mv.tolist()]

    def _wake(self) -> None:
        self._require_all([awake or None for awake in self._run(self._driver.wake())])

    def _run(self, program: SpiProgram[Result]) -> Result:
        with self._trial.pacer.guard():
            result = run_blocking(program, self._bridge, self._trial.site.clock)
        self._trial.pacer.wait(0)
        return result

    def _from_all(self, program: SpiProgram[list[Result | None]]) -> list[Result]:
        return self._require_all(self._run(program))

    def _require_all(self, answers: Sequence[Result | None]) -> list[Result]:
        if silent := [str(chip) for chip, answer in enumerate(answers, 1) if answer is None]:
            with self._trial.pacer.guard():
                raise BenchError(
                    f"Chip {', '.join(silent)} does not answer through the bridge. Check its power and its chip "
                    "select, and that the controller lets go of the bus in reset."
                )
        return [answer for answer in answers if answer is not None]


@contextmanager
def take_chips(trial: Trial) -> Iterator[Chips]:
    setup, clock, spec = trial.setup, trial.site.clock, trial.setup.bench.bridge
    if spec is None or spec.reset_pin is None:
        raise NotCovered("reaching the chips needs a [bridge] table with a reset_pin in the bench file")
    if not setup.dut.chips:
        raise NotCovered(f"{setup.dut_name} has no [board] table to say how many chips it has")
    bridge = FtdiBridge(
        spec.url,
        clock,
        chips=len(setup.dut.chips),
        decoder=spec.decoder,
        frequency_hz=spec.frequency,
        reset_pin=spec.reset_pin,
        backend=trial.site.usb_backend(spec.usb_server),
    )
    driver = ChainDriver([len(cells) for cells in setup.dut.chips], allow_permanent=spec.allow_permanent)
    try:
        with trial.pacer.guard():
            held_ns = clock.now_ns
            bridge.connect()
            bridge.hold_controller(True)
        trial.set_state(RUNNING, False, held_ns)
        trial.details["Chip bridge"] = bridge.identity
        chips = Chips(trial, bridge, driver)
        chips._wake()
        yield chips
    finally:
        released_ns = clock.now_ns
        try:
            with trial.pacer.guard():
                bridge.make_safe()
        finally:
            bridge.close()
        for line in (RUNNING, FIRMWARE_PROTECTS):
            trial.set_state(line, True, released_ns)
