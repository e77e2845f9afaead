"""The swap sequence. From a shutdown until a good insulation test the contactors stay open, through resets too."""

import enum
import struct
from collections.abc import Callable

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.demo.analog import measure
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.swarm_settings import Swapping
from hilbench.firmware.demo.tasks import Countdown
from hilbench.firmware.hardware import Analog, CanFrame

REPORT_ID = 0x420
STEP_ID = 0x440
KEY = "swap.1"
REPORT_LAYOUT = struct.Struct("<BHHBBIHHhI3x")
STEP_LAYOUT = struct.Struct("<B7x")

_REASON = "swap"
_POLL_NS = 50 * NS_PER_MS
_IDLE_POLLS = 4
_TRAVEL_NS = 150 * NS_PER_MS
"""For the contactors to move, and for the flash to take the new phase."""
_TEST_NS = 500 * NS_PER_MS
_MOST_CELL_MV = 6000


class Phase(enum.IntEnum):
    IN_SERVICE = 0
    STOPPING = 1
    OPEN = 2
    STORED = 3
    TESTING = 4
    CLOSING = 5
    REFUSED = 6


class Step(enum.IntEnum):
    REPORT = 1
    SHUT_DOWN = 2
    STORE = 3
    INSTALL = 4


class Swap:
    def __init__(self, context: Context, settings: Swapping, set_storage: Callable[[bool], object]) -> None:
        self._context = context
        self._settings = settings
        self._set_storage = set_storage
        self._phase = Phase.IN_SERVICE
        self._faults: dict[tuple[Code, int | None], None] = {}
        self._insulation_ohm = 0.0
        self._idle_polls = 0
        self._next: Callable[[], None] = self._report
        self._timer = Countdown(context.hardware, lambda: self._next())
        context.can.listen(STEP_ID, self._take_step)
        context.events.fault_listeners.append(self._note_fault)
        if context.store.load(KEY) == b"\x01":
            self._phase = Phase.OPEN
            self._take_out_of_service(True)

    def _take_step(self, data: bytes) -> None:
        """A step that does not fit the phase is answered with a report, and changes nothing."""
        if len(data) != STEP_LAYOUT.size:
            return
        step, phase = data[0], self._phase
        if step == Step.SHUT_DOWN and phase in (Phase.IN_SERVICE, Phase.TESTING, Phase.CLOSING):
            self._idle_polls, self._context.state.withdrawn = 0, True
            self._enter(Phase.STOPPING, _POLL_NS, self._await_idle)
        elif step == Step.STORE and phase in (Phase.OPEN, Phase.REFUSED):
            self._set_storage(True)
            self._check_in_storage()
        elif step == Step.INSTALL and phase in (Phase.OPEN, Phase.STORED, Phase.REFUSED):
            self._set_storage(False)
            self._enter(Phase.TESTING, _TEST_NS, self._judge_insulation)
        elif step == Step.INSTALL and phase is Phase.STOPPING and not self._is_held:
            self._context.state.withdrawn = False
            self._enter(Phase.IN_SERVICE)
        else:
            self._report()

    def _await_idle(self) -> None:
        is_idle = abs(measure(self._context.hardware, Analog.CURRENT)[0]) < self._settings.idle_a
        self._idle_polls = self._idle_polls + 1 if is_idle else 0
        if self._idle_polls < _IDLE_POLLS:
            self._timer.start(_POLL_NS)
            return
        self._take_out_of_service(True)
        self._after(_TRAVEL_NS, lambda: self._enter(Phase.OPEN))

    def _check_in_storage(self) -> None:
        self._enter(Phase.STORED, self._settings.check_period_ns, self._check_in_storage)

    def _judge_insulation(self) -> None:
        context = self._context
        if not context.cells.ready:
            self._timer.start(_POLL_NS)
            return
        self._insulation_ohm = measure(context.hardware, Analog.INSULATION)[0]
        failed = self._insulation_ohm < self._settings.least_insulation_ohm_per_v * context.cells.pack_voltage_v()
        if failed or (Code.INSULATION, None) in self._faults:
            context.events.report(Fault(Code.INSULATION, None, failed, 0.0))
        if failed:
            self._enter(Phase.REFUSED)
        else:
            self._take_out_of_service(False)
            self._enter(Phase.CLOSING, _POLL_NS, self._await_closing)

    def _await_closing(self) -> None:
        state = self._context.state
        if state.charge_enabled or state.discharge_enabled:
            self._after(_TRAVEL_NS, lambda: self._enter(Phase.IN_SERVICE))
        else:
            self._timer.start(_POLL_NS)

    @property
    def _is_held(self) -> bool:
        return self._context.store.load(KEY) == b"\x01"

    def _take_out_of_service(self, out: bool) -> None:
        self._context.state.withdrawn = out
        self._context.store.save(KEY, bytes([out]))
        self._context.interlocks.hold_open(_REASON, out)

    def _enter(self, phase: Phase, delay_ns: int = 0, then: Callable[[], None] | None = None) -> None:
        self._phase = phase
        self._timer.stop()
        self._report()
        if then:
            self._after(delay_ns, then)

    def _after(self, delay_ns: int, then: Callable[[], None]) -> None:
        self._next = then
        self._timer.start(delay_ns)

    def _note_fault(self, fault: Fault) -> None:
        self._faults.pop((fault.code, fault.channel), None)
        if fault.active:
            self._faults[fault.code, fault.channel] = None

    def _report(self) -> None:
        state, cells = self._context.state, self._context.cells
        data = REPORT_LAYOUT.pack(
            self._phase,
            round(state.soc * 10_000),
            round(state.soh * 10_000),
            min(len(self._faults), 255),
            next(reversed(self._faults), (0,))[0],
            round(max(cells.pack_voltage_v(), 0) * 100),
            min(max(cells.highest_mv, 0), _MOST_CELL_MV),
            min(max(cells.lowest_mv, 0), _MOST_CELL_MV),
            round(state.hottest_c * 10),
            round(self._insulation_ohm),
        )
        self._context.can.send(CanFrame(REPORT_ID, data))
