"""Blocking calls to a chain of chips through the bridge, and the way back to the settings that they were found with."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from hilbench.bench.setup import Setup
from hilbench.core.clock import Clock
from hilbench.core.errors import BenchError
from hilbench.core.spi import SpiPort, SpiProgram, run_blocking
from hilbench.drivers.bq76952 import ChainDriver
from hilbench.drivers.ftdi.bridge import FtdiBridge
from hilbench.protocols.bq76952.registers import BatteryStatus, Register
from hilbench.protocols.bq76952.settings import find_setting

Result = TypeVar("Result")


def make_bridge(setup: Setup, clock: Clock, backend: object | None) -> FtdiBridge:
    spec = setup.bench.bridge
    assert spec is not None
    return FtdiBridge(
        spec.url,
        clock,
        chips=max(1, len(setup.dut.chips)),
        decoder=spec.decoder,
        frequency_hz=spec.frequency,
        reset_pin=spec.reset_pin,
        backend=backend,
    )


class ChipLink:
    """A chip that does not answer is a bench error."""

    def __init__(self, setup: Setup, port: SpiPort, clock: Clock) -> None:
        assert setup.bench.bridge is not None
        self._sizes = [len(cells) for cells in setup.dut.chips]
        self.driver = ChainDriver(self._sizes, allow_permanent=setup.bench.bridge.allow_permanent)
        self._port = port
        self._clock = clock
        self._found: list[dict[str, float]] = [{} for _ in self._sizes]

    def run(self, program: SpiProgram[Result]) -> Result:
        return run_blocking(program, self._port, self._clock)

    def ask(self, program: SpiProgram[list[Result | None]]) -> list[Result]:
        answers = self.run(program)
        require_answers([answer is not None for answer in answers])
        return [answer for answer in answers if answer is not None]

    def tell(self, program: SpiProgram[list[bool]]) -> None:
        require_answers(self.run(program))

    def wake(self) -> None:
        self.tell(self.driver.wake())

    def any_answers(self) -> bool:
        return any(status is not None for status in self.run(self.driver.read(Register.FET_STATUS)))

    def stop_balancing(self) -> None:
        self.tell(self.driver.set_balancing([False] * sum(self._sizes)))
        if busy := [chip for chip, cells in enumerate(self.ask(self.driver.read_balancing()), 1) if cells]:
            raise BenchError(f"Chip {busy[0]} goes on balancing. Check its balancing_configuration.")

    def remember(self, names: Iterable[str]) -> None:
        """Note what these settings are now, unless they have been noted before."""
        if new := {find_setting(name).name for name in names} - self._found[0].keys():
            for found, values in zip(self._found, self.ask(self.driver.read_settings(new)), strict=True):
                found |= values

    def put_back(self) -> None:
        """Also brings out a chip that was left in CONFIG_UPDATE, where it protects nothing."""
        now = self.ask(self.driver.read_settings(self._found[0]))
        changed = {
            name: [found[name] for found in self._found]
            for name in self._found[0]
            if any(values[name] != found[name] for values, found in zip(now, self._found, strict=True))
        }
        statuses = self.ask(self.driver.read(Register.BATTERY_STATUS))
        if changed or any(status & BatteryStatus.CFGUPDATE for status in statuses):
            # A value that a chip held before is never refused.
            taken = self.run(ChainDriver(self._sizes, allow_permanent=True).configure(changed))
            if not all(taken):
                raise BenchError(f"Chip {taken.index(False) + 1} did not take back its settings. Cycle its power.")


def require_answers(answered: Sequence[bool]) -> None:
    if silent := [str(chip) for chip, did in enumerate(answered, 1) if not did]:
        raise BenchError(
            f"Chip {', '.join(silent)} does not answer through the bridge. Check its power and its chip select, "
            "that it is unsealed and set to SPI with CRC, and that no controller drives the bus."
        )
