"""`with bench.capture() as trace:` records everything, to be checked once the block has ended."""

from hilbench.bench.bus import decode
from hilbench.bench.kernel.services import Service
from hilbench.bench.trace.ages import Stairs, oldest_reading
from hilbench.bench.trace.faults import FaultTrace
from hilbench.bench.trace.lines import LineTrace
from hilbench.bench.trace.record import Record
from hilbench.bench.trace.restarts import ServiceTrace
from hilbench.bench.trace.scans import ScanTrace, select_probe
from hilbench.bench.trace.signals import SignalTrace
from hilbench.bench.trace.traffic import TrafficTrace
from hilbench.bench.trial import Trial
from hilbench.core.errors import NotCovered
from hilbench.core.events import CHARGE_ENABLE, DISCHARGE_ENABLE, FULL_POWER
from hilbench.core.interval import Interval, Span


class Trace:
    def __init__(self, trial: Trial, scans: bool = False) -> None:
        self._select_probe = select_probe(trial) if scans else None
        self._trial = trial
        self._finished: Record | None = None

    def __enter__(self) -> "Trace":
        trial = self._trial
        self._finished = None
        trial.pacer.catch_up()
        self._selects = self._select_probe.watch_select() if self._select_probe else []
        self._start_ns = trial.observer.seen_until_ns
        self._window = trial.observer.open_window()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        trial, window = self._trial, self._window
        window.closed_ns = trial.site.clock.now_ns
        try:
            if kind is None:
                trial.pacer.catch_up()
                end_ns = trial.observer.seen_until_ns
                self._finished = Record(trial.setup, trial.checker, trial.observer, window, self._start_ns, end_ns)
        finally:
            trial.observer.close_window(window)
            if self._select_probe:
                self._select_probe.unwatch_select(self._selects)

    @property
    def charge_enable(self) -> LineTrace:
        return self.line(CHARGE_ENABLE)

    @property
    def discharge_enable(self) -> LineTrace:
        return self.line(DISCHARGE_ENABLE)

    @property
    def full_power(self) -> LineTrace:
        """Low while both published power limits are derated to their share, or less."""
        return self.line(FULL_POWER)

    @property
    def fault(self) -> FaultTrace:
        if not self._trial.observer.visible_faults:
            raise NotCovered("fault reports need a [can] table in the bench file, and can.signals.fault_code")
        return FaultTrace(self._record)

    @property
    def scans(self) -> ScanTrace:
        if self._select_probe is None:
            raise self._trial.checker.misuse("This capture left the scans out. Open it with capture(scans=True).")
        return ScanTrace(self._record, self._selects)

    @property
    def traffic(self) -> TrafficTrace:
        if not self._trial.has_can:
            raise NotCovered("the bench file has no [can] table")
        return TrafficTrace(self._record)

    def service(self, service: Service) -> ServiceTrace:
        return ServiceTrace(self._record, service)

    def oldest_reading(self, signal: str, stairs: Stairs) -> Interval:
        return oldest_reading(self._record, self._trial.signal(signal), stairs)

    def line(self, name: str) -> LineTrace:
        self._trial.require_line(name)
        return LineTrace(self._record, name)

    def signal(self, name: str) -> SignalTrace:
        """By its role in the device's file, or as "Message.Signal"."""
        return SignalTrace(self._record, self._trial.signal(name))

    def frames(self, message: str) -> list[tuple[Span, dict[str, float]]]:
        """When each frame of this message ended, and its signals as the DBC scales them."""
        found = self._trial.bus.message(message)
        return [
            (frame.when, values) for frame in self._record.window.frames if (values := decode(found, frame)) is not None
        ]

    @property
    def _record(self) -> Record:
        if self._finished is None:
            raise self._trial.checker.misuse("This capture has not ended. Check the trace after the `with` block.")
        return self._finished
