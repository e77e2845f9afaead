"""What each subcommand does, and who may use it."""

from collections.abc import Callable
from functools import partial

from hilbench.core.clock import NS_PER_MS, NS_PER_S, Action
from hilbench.emulators.bq76952.core import Core
from hilbench.emulators.bq76952.fets import CHARGE, DISCHARGE
from hilbench.emulators.bq76952.modes import HDQ, I2C, MEASURING, SPI_CRC, Bus, Mode
from hilbench.emulators.bq76952.pins import Pin
from hilbench.emulators.bq76952.protection import PF_SHIFT, SAFETY_C_SHIFT
from hilbench.emulators.bq76952.reports import BLANK_REPORTS, KEY_BYTES, KEYS_ADDRESS, REPORTS, swap_words
from hilbench.emulators.bq76952.timeline import Deadline
from hilbench.protocols.bq76952.registers import Access, BatteryStatus, FetStatus, Manufacturing, SafetyC
from hilbench.protocols.bq76952.settings import MEMORY
from hilbench.protocols.bq76952.subcommands import Subcommand

_PAIR_NS = 4 * NS_PER_S
"""The longest time between the two codes of a key, or of a command that has to be sent twice."""
_DEEPSLEEP_EXIT_NS = _SHUTDOWN_STEP_NS = 250 * NS_PER_MS
_CMDF = 0x80 << 16 << PF_SHIFT
_FET_CONTROL_BITS = (FetStatus.DSG, FetStatus.PDSG, FetStatus.CHG, FetStatus.PCHG)
_NAMES = {code.value: code.name for code in Subcommand}

_TOGGLES: dict[int, int] = {
    Subcommand.FET_ENABLE: Manufacturing.FET_EN,
    Subcommand.PF_ENABLE: Manufacturing.PF_EN,
    Subcommand.CHG_TEST: Manufacturing.CHG_TEST,
    Subcommand.DSG_TEST: Manufacturing.DSG_TEST,
    Subcommand.PCHG_TEST: Manufacturing.PCHG_TEST,
    Subcommand.PDSG_TEST: Manufacturing.PDSG_TEST,
}
_NOT_WHILE_SEALED = frozenset({Subcommand.RESET, Subcommand.SET_CFGUPDATE, *_TOGGLES, *MEMORY})
_TAKING_DATA = frozenset({Subcommand.CB_SET_LVL, Subcommand.FET_CONTROL})


def only_reads(code: int) -> bool:
    """True if the code alone, with no data after it, changes nothing."""
    return code in MEMORY or code in REPORTS or code in BLANK_REPORTS or code in _TAKING_DATA


class Commands:
    """What is forbidden or unknown is dropped without a sign."""

    def __init__(self, core: Core, reset: Action, shut_down: Action) -> None:
        self._core = core
        self._clock = core.wiring.clock
        self._previous: tuple[int, int] | None = None
        self._shutting_down = Deadline(core.timeline, shut_down)
        self._leaving_deepsleep = Deadline(core.timeline, partial(self._enter, Mode.NORMAL, Mode.DEEPSLEEP))
        self._actions: dict[int, Action] = {
            Subcommand.RESET: reset,
            Subcommand.SHUTDOWN: self._shut_down,
            Subcommand.DEEPSLEEP: self._deepsleep,
            Subcommand.EXIT_DEEPSLEEP: self._exit_deepsleep,
            Subcommand.SET_CFGUPDATE: partial(self._enter, Mode.CONFIG_UPDATE, *MEASURING),
            Subcommand.EXIT_CFGUPDATE: partial(self._enter, Mode.NORMAL, Mode.CONFIG_UPDATE),
            Subcommand.SLEEP_ENABLE: partial(self._allow_sleep, True),
            Subcommand.SLEEP_DISABLE: partial(self._allow_sleep, False),
            Subcommand.SEAL: self._seal,
            Subcommand.RESET_PASSQ: core.wiring.charge.restart,
            Subcommand.DSG_PDSG_OFF: lambda: core.fets.hold_off(DISCHARGE, among=DISCHARGE),
            Subcommand.CHG_PCHG_OFF: lambda: core.fets.hold_off(CHARGE, among=CHARGE),
            Subcommand.ALL_FETS_OFF: lambda: core.fets.hold_off(CHARGE | DISCHARGE),
            Subcommand.ALL_FETS_ON: lambda: core.fets.hold_off(0),
            Subcommand.OCDL_RECOVER: partial(core.safety.release, SafetyC.OCDL << SAFETY_C_SHIFT),
            Subcommand.SCDL_RECOVER: partial(core.safety.release, SafetyC.SCDL << SAFETY_C_SHIFT),
            Subcommand.PF_FORCE_A: lambda: None,
            Subcommand.PF_FORCE_B: self._force_permanent_fail,
            Subcommand.SWAP_COMM_MODE: core.swap_bus,
            Subcommand.SWAP_TO_I2C: partial(self._swap, I2C),
            Subcommand.SWAP_TO_SPI: partial(self._swap, SPI_CRC),
            Subcommand.SWAP_TO_HDQ: partial(self._swap, HDQ),
            **{code: partial(self._toggle, bit) for code, bit in _TOGGLES.items()},
            **{Subcommand.CFETOFF_LO + pin: partial(self._set_pin, pin, False) for pin in core.wiring.lines},
            **{Subcommand.CFETOFF_HI + pin: partial(self._set_pin, pin, True) for pin in core.wiring.lines},
        }
        self._writers: dict[int, tuple[int, Callable[[int], object]]] = {
            Subcommand.CB_ACTIVE_CELLS: (2, self._balance),
            Subcommand.CB_SET_LVL: (2, self._balance_above),
            Subcommand.FET_CONTROL: (1, self._control_fets),
        }

    def read(self, code: int) -> bytes | None:
        is_key = self._completes_key(code)
        self._previous = None if is_key else (code, self._clock.now_ns)
        if is_key or not self._allows(code):
            return None
        if code in MEMORY:
            return self._core.memory.read(code)
        if code in BLANK_REPORTS:
            self._core.wiring.not_emulated.add(_NAMES[code])
            return bytes(BLANK_REPORTS[code])
        return REPORTS[code](self._core) if code in REPORTS else None

    def run(self, code: int) -> None:
        if self._completes_key(code):
            self._previous = None
            return
        if code in self._actions and self._allows(code):
            self._actions[code]()
        elif code in _NAMES and code not in self._actions:
            self._core.wiring.not_emulated.add(_NAMES[code])
        self._previous = code, self._clock.now_ns

    def write(self, code: int, data: bytes) -> None:
        core = self._core
        if code in self._writers and len(data) >= self._writers[code][0]:
            size, write = self._writers[code]
            write(int.from_bytes(data[:size], "little"))
        elif core.access == Access.FULL and code in MEMORY:
            core.memory.write(code, data)
        elif core.access == Access.FULL and code == Subcommand.SECURITY_KEYS and len(data) == KEY_BYTES:
            core.memory.write(KEYS_ADDRESS, swap_words(data))
        elif code == Subcommand.MANU_DATA:
            core.wiring.not_emulated.add(_NAMES[code])

    def _allows(self, code: int) -> bool:
        if code == Subcommand.SECURITY_KEYS:
            return self._core.access == Access.FULL
        return self._core.access != Access.SEALED or code not in _NOT_WHILE_SEALED

    def _follows(self, code: int) -> bool:
        previous = self._previous
        return previous is not None and previous[0] == code and self._clock.now_ns - previous[1] <= _PAIR_NS

    def _completes_key(self, code: int) -> bool:
        core = self._core
        if core.access == Access.FULL:
            return False
        key, reward = ("unseal", Access.UNSEALED) if core.access == Access.SEALED else ("full_access", Access.FULL)
        settings = core.memory.settings()
        fits = self._follows(settings[f"{key}_key_step_1"]) and code == settings[f"{key}_key_step_2"]
        core.access = reward if fits else core.access
        return fits

    def _seal(self) -> None:
        self._core.access = Access.SEALED

    def _enter(self, mode: Mode, *origins: Mode) -> None:
        if self._core.mode in origins:
            self._core.enter(mode)

    def _allow_sleep(self, allowed: bool) -> None:
        self._core.sleep.allowed = allowed

    def _deepsleep(self) -> None:
        if self._follows(Subcommand.DEEPSLEEP):
            self._leaving_deepsleep.cancel()
            self._enter(Mode.DEEPSLEEP, *MEASURING)

    def _exit_deepsleep(self) -> None:
        if self._core.mode == Mode.DEEPSLEEP:
            self._leaving_deepsleep.by(self._clock.now_ns + _DEEPSLEEP_EXIT_NS)

    def _shut_down(self) -> None:
        core, is_repeat = self._core, self._follows(Subcommand.SHUTDOWN)
        if core.access == Access.SEALED and not is_repeat:
            return
        core.notices |= BatteryStatus.SD_CMD
        steps = 0 if is_repeat and core.access != Access.SEALED else core.settings["shutdown_command_delay"]
        self._shutting_down.by(self._clock.now_ns + steps * _SHUTDOWN_STEP_NS)

    def _force_permanent_fail(self) -> None:
        if self._follows(Subcommand.PF_FORCE_A) and self._core.manufacturing & Manufacturing.PF_EN:
            self._core.safety.faults |= _CMDF

    def _swap(self, bus: Bus) -> None:
        self._core.bus = bus

    def _toggle(self, bit: int) -> None:
        core = self._core
        if bit in (Manufacturing.FET_EN, Manufacturing.PF_EN) or not core.manufacturing & Manufacturing.FET_EN:
            core.manufacturing ^= bit
            core.safety.look_again()

    def _set_pin(self, pin: Pin, level: bool) -> None:
        self._core.pins.set_output(pin, level)

    def _control_fets(self, bits: int) -> None:
        self._core.fets.hold_off(sum(fet for place, fet in enumerate(_FET_CONTROL_BITS) if bits >> place & 1))

    def _balance(self, cells: int) -> None:
        core = self._core
        if core.mode in MEASURING:
            core.balancing.command(cells, core.settings, core.scales)

    def _balance_above(self, level_mv: int) -> None:
        cells_mv = self._core.wiring.measurements.cells_mv()
        self._balance(sum(1 << cell for cell, cell_mv in enumerate(cells_mv) if cell_mv > level_mv))
