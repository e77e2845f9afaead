"""Which FETs are on. They go off at once and come on at the next decision."""

from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.emulators.bq76952.memory import Settings
from hilbench.emulators.bq76952.modes import MEASURING, Mode
from hilbench.emulators.bq76952.protection import PF_SHIFT
from hilbench.emulators.bq76952.rules import flags_in
from hilbench.emulators.bq76952.timeline import Deadline, Timeline
from hilbench.protocols.bq76952.registers import FetStatus, Manufacturing

CHARGE = FetStatus.CHG | FetStatus.PCHG
DISCHARGE = FetStatus.DSG | FetStatus.PDSG

_DECISION_NS, _SLEEP_DECISION_NS = 250 * NS_PER_MS, NS_PER_S
_SLEEPCHG, _HOST_FET_EN, _FET_CTRL_EN, _FET_INIT_OFF = 0x02, 0x04, 0x08, 0x20
_PF_FETS = 0x02
_SIDES = ((CHARGE, "chg_fet_protections", (0x98, 0x18)), (DISCHARGE, "dsg_fet_protections", (0xE4, 0x80)))
"""With the only values of mask A for which a fault acts at once."""
_TESTS = (
    (Manufacturing.CHG_TEST, FetStatus.CHG),
    (Manufacturing.PCHG_TEST, FetStatus.PCHG),
    (Manufacturing.DSG_TEST, FetStatus.DSG),
    (Manufacturing.PDSG_TEST, FetStatus.PDSG),
)
TEST_BITS = sum(test for test, _ in _TESTS)


class Fets:
    def __init__(self, timeline: Timeline, settings: Settings, not_before_ns: int) -> None:
        self.on = 0
        self._timeline = timeline
        self._not_before_ns = not_before_ns
        self._options = settings["fet_options"]
        self._held_off = CHARGE | DISCHARGE if self._options & _FET_INIT_OFF else 0
        permanent = -1 << PF_SHIFT if settings["protection_configuration"] & _PF_FETS else 0
        self._sides = [
            (fets, flags_in(settings, stem) | permanent, settings[f"{stem}_a"] in fast) for fets, stem, fast in _SIDES
        ]
        self._wanted = 0
        self._decision = Deadline(timeline, self._decide)

    def hold_off(self, fets: int, among: int = CHARGE | DISCHARGE) -> None:
        """The host's block on the FETs in `among`."""
        if self._options & _HOST_FET_EN:
            self._held_off = self._held_off & ~among | fets

    def refresh(self, mode: Mode, manufacturing: int, faults: int, pins_off: tuple[bool, bool]) -> None:
        self._wanted = self._allowed(mode, manufacturing) & ~(CHARGE * pins_off[0] | DISCHARGE * pins_off[1])
        self.on &= self._wanted
        for fets, mask, is_fast in self._sides:
            if faults & mask:
                self._wanted &= ~fets
                self.on &= ~fets if is_fast else -1
        if self.on != self._wanted:
            period_ns = _SLEEP_DECISION_NS if mode == Mode.SLEEP else _DECISION_NS
            self._decision.by(max(self._timeline.tick(period_ns, self._timeline.clock.now_ns), self._not_before_ns))

    def _allowed(self, mode: Mode, manufacturing: int) -> int:
        if mode not in MEASURING or not self._options & _FET_CTRL_EN:
            return 0
        if manufacturing & Manufacturing.FET_EN:
            fets = FetStatus.CHG | FetStatus.DSG
        else:
            fets = sum(fet for test, fet in _TESTS if manufacturing & test) if manufacturing & TEST_BITS else 0
        if mode == Mode.SLEEP and not self._options & _SLEEPCHG:
            fets &= ~CHARGE
        return fets & ~self._held_off

    def _decide(self) -> None:
        self.on = self._wanted
