"""The device's BQ76952 chips, reached through the FTDI bridge while its firmware is stopped."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from hilbench.bench.chip_link import ChipLink, make_bridge, require_answers
from hilbench.bench.chip_rules import HARMLESS_SETTINGS, find_command, is_permanent_command, is_permanent_setting
from hilbench.bench.site import HostsFirmware
from hilbench.bench.trial import Trial
from hilbench.core.errors import BenchError, NotCovered
from hilbench.core.events import FIRMWARE_PROTECTS, RUNNING
from hilbench.core.spi import SpiPort
from hilbench.drivers.bq76952.memory import FIRST_READINGS_SLOTS
from hilbench.protocols.bq76952.registers import BatteryStatus, Register, SafetyA, slot_ns
from hilbench.protocols.bq76952.settings import find_setting
from hilbench.protocols.bq76952.subcommands import Subcommand

_COMPARATORS = {"overvoltage": SafetyA.COV, "undervoltage": SafetyA.CUV}


class Chips:
    """Each result has an entry for each chip, or for each cell. A chip that does not answer is a bench error."""

    def __init__(self, trial: Trial, link: ChipLink) -> None:
        self._trial = trial
        self._link = link
        self._driver = link.driver
        self._may_sleep: list[int] = []
        self._is_taken = True

    def identify(self) -> list[int]:
        """Each chip's device number: 0x7695 for a BQ76952."""
        with self._talking():
            return self._link.ask(self._driver.identify())

    def read_settings(self, names: Iterable[str]) -> list[dict[str, float]]:
        with self._talking():
            return self._link.ask(self._driver.read_settings(names))

    def configure(self, settings: Mapping[str, float | Sequence[float]]) -> list[bool]:
        """Whether each chip took the settings: one number for all, or one each. They last until the block ends."""
        for setting in map(find_setting, settings):
            self._refuse(setting.name, is_permanent_setting(setting), setting.name in HARMLESS_SETTINGS)
        with self._talking():
            self._link.remember(settings)
            taken = self._link.run(self._driver.configure(settings))
            self._link.tell(self._driver.command(Subcommand.SLEEP_DISABLE))
            return taken

    def command(self, name: str) -> None:
        """Send every chip a subcommand that has no data, by TI's name for it. Nothing undoes it afterwards."""
        code = find_command(name)
        if code is None:
            raise self._trial.checker.misuse(f'The BQ76952 has no subcommand "{name}". Give one such as "RESET_PASSQ".')
        self._refuse(code.name, is_permanent_command(code), is_harmless=False)
        with self._talking():
            self._link.tell(self._driver.command(code))

    def cell_voltages(self) -> list[float]:
        """Waits for a whole measurement loop, so every cell was converted after the call."""
        loops = [slot_ns(int(chip["power_config"])) for chip in self.read_settings(["power_config"])]
        self._trial.pacer.wait(FIRST_READINGS_SLOTS * max(loops))
        with self._talking():
            scan = self._link.run(self._driver.scan())
            require_answers(scan.valid.tolist())
        return [millivolts / 1000 for millivolts in scan.cell_mv.tolist()]

    def detects(self, fault: str) -> list[bool]:
        """Whether each chip's comparator has "overvoltage" or "undervoltage" as an alert or as a fault."""
        if fault not in _COMPARATORS:
            raise self._trial.checker.misuse(f'No comparator is called "{fault}". Use {" or ".join(_COMPARATORS)}.')
        with self._talking():
            # In this order, since an alert clears as it becomes a fault.
            alerts = self._link.ask(self._driver.read(Register.SAFETY_ALERT_A))
            faults = self._link.ask(self._driver.read(Register.SAFETY_STATUS_A))
        return [bool((alert | status) & _COMPARATORS[fault]) for alert, status in zip(alerts, faults, strict=True)]

    def _refuse(self, what: str, is_permanent: bool, is_harmless: bool) -> None:
        bench = self._trial.setup.bench
        if is_permanent and not (bench.bridge and bench.bridge.allow_permanent):
            raise self._trial.checker.misuse(
                f"Refused {what}: it can change a chip for ever. If that is meant, set bridge.allow_permanent = true."
            )
        if bench.safety.real_cells and not is_harmless:
            raise NotCovered(f"{what} could weaken the protection of real cells (safety.real_cells)")

    @contextmanager
    def _talking(self) -> Iterator[None]:
        if not self._is_taken:
            raise self._trial.checker.misuse("The chips can be reached only inside `with bench.chips() as chips:`.")
        with self._trial.pacer.guard():
            yield
        self._trial.pacer.wait(0)

    def _prepare(self) -> None:
        """Asleep a chip measures only every few seconds, and while it balances its comparators are blind."""
        with self._talking():
            self._link.wake()
            statuses = self._link.ask(self._driver.read(Register.BATTERY_STATUS))
            self._may_sleep = [chip for chip, status in enumerate(statuses) if status & BatteryStatus.SLEEP_EN]
            self._link.tell(self._driver.command(Subcommand.SLEEP_DISABLE))
            self._link.tell(self._driver.set_balancing([False] * len(self._trial.setup.dut.cells)))

    def _put_back(self) -> None:
        """This is tried even after another instrument has failed."""
        self._is_taken = False
        with _as_bench_failure(self._trial):
            self._link.put_back()
            if self._may_sleep:
                self._link.tell(self._driver.only(self._may_sleep).command(Subcommand.SLEEP_ENABLE))


@contextmanager
def take_chips(trial: Trial) -> Iterator[Chips]:
    setup, site, spec = trial.setup, trial.site, trial.setup.bench.bridge
    if not isinstance(site, HostsFirmware) and (spec is None or spec.reset_pin is None):
        raise NotCovered("reaching the chips needs a [bridge] table with a reset_pin in the bench file")
    if not setup.dut.chips:
        raise NotCovered(f"{setup.dut_name} has no [board] table to say how many chips it has")
    if trial.observer.level(RUNNING) is False:
        raise trial.checker.misuse("One bench.chips() cannot be opened inside another.")
    with _firmware_stopped(trial) as port:
        chips = Chips(trial, ChipLink(setup, port, site.clock))
        chips._prepare()
        try:
            yield chips
        finally:
            chips._put_back()


@contextmanager
def _firmware_stopped(trial: Trial) -> Iterator[SpiPort]:
    site, clock, spec = trial.site, trial.site.clock, trial.setup.bench.bridge
    assert spec is not None
    if isinstance(site, HostsFirmware):
        bridge, stop, resume = site.bridge, site.stop_firmware, site.start_firmware
    else:
        bridge = make_bridge(trial.setup, clock, site.usb_backend(spec.usb_server))

        def stop() -> None:
            bridge.connect()
            bridge.hold_controller(True)

        def resume() -> None:
            try:
                bridge.make_safe()
            finally:
                bridge.close()

    try:
        with trial.pacer.guard():
            stopped_ns = clock.now_ns
            stop()
        trial.set_state(RUNNING, False, stopped_ns)
        trial.details["Chip bridge"] = bridge.identity
        yield bridge
    finally:
        resumed_ns = clock.now_ns
        with _as_bench_failure(trial):
            resume()
        for line in (RUNNING, FIRMWARE_PROTECTS):
            trial.set_state(line, True, resumed_ns)


@contextmanager
def _as_bench_failure(trial: Trial) -> Iterator[None]:
    """As `pacer.guard`, but an earlier failure does not keep the block from running."""
    try:
        yield
    except BenchError as error:
        trial.pacer.failure = trial.pacer.failure or error
        raise
