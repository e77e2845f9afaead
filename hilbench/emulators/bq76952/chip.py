"""One BQ76952, seen from its pins."""

from collections.abc import Mapping

from hilbench.core.analog import AnalogSignal, HeldSignal
from hilbench.core.clock import NS_PER_MS, NS_PER_S, Timer, VirtualClock
from hilbench.core.errors import UsageError
from hilbench.core.line import Line
from hilbench.core.seeds import derive_seed
from hilbench.emulators.bq76952.assumptions import USUAL, Assumptions
from hilbench.emulators.bq76952.charge import ChargeCounter
from hilbench.emulators.bq76952.commands import Commands
from hilbench.emulators.bq76952.core import Core
from hilbench.emulators.bq76952.direct import DirectCommands
from hilbench.emulators.bq76952.front_end import BalancingListener, FrontEnd, Tap
from hilbench.emulators.bq76952.i2c import I2cResponder
from hilbench.emulators.bq76952.inputs import Inputs
from hilbench.emulators.bq76952.mailbox import Mailbox
from hilbench.emulators.bq76952.measurements import Measurements
from hilbench.emulators.bq76952.modes import PARTS
from hilbench.emulators.bq76952.pins import Pin
from hilbench.emulators.bq76952.spi import IDLE, SpiResponder
from hilbench.emulators.bq76952.wiring import Wiring

SPI_PART = "BQ7695201"
ROOM_C = 25.0

# Counted from a reset or a wake-up.
_ANSWERS_NS = 23 * NS_PER_MS
_FIRST_LOOP_NS = 31 * NS_PER_MS
_FETS_NS = 280 * NS_PER_MS


class Chip:
    """It begins as a part that has just finished starting: default settings, POR set and a reading of every cell.

    `shunt` is the voltage across the sense resistor, positive while charging. `temperatures` has the die and then the
    nine pins from CFETOFF to DDSG, in °C, or in V for a pin that is a plain ADC input. `terminals` has PACK and LD,
    which otherwise read as the stack does. `otp` gives settings that replace the defaults at each start.
    """

    def __init__(
        self,
        clock: VirtualClock,
        cells: AnalogSignal | Tap,
        seed: int = 0,
        noise_v: float = 0.0,
        *,
        part: str = SPI_PART,
        otp: Mapping[str, float] | None = None,
        shunt: AnalogSignal | None = None,
        temperatures: AnalogSignal | None = None,
        terminals: AnalogSignal | None = None,
        assumptions: Assumptions = USUAL,
    ) -> None:
        if part.upper() not in PARTS:
            raise UsageError(f'there is no part "{part}"; choose from {", ".join(PARTS)}')
        tap = cells if isinstance(cells, Tap) else Tap(FrontEnd(clock, cells, [len(cells.values())], seed, noise_v), 0)
        inputs = Inputs(
            tap,
            _with_channels("shunt", 1, shunt or HeldSignal(clock, 0.0)),
            _with_channels("temperatures", 1 + len(Pin), temperatures or HeldSignal(clock, [ROOM_C] * (1 + len(Pin)))),
            terminals and _with_channels("terminals", 2, terminals),
        )
        lines = {pin: Line() for pin in (Pin.CFETOFF, Pin.DFETOFF, Pin.ALERT, Pin.HDQ, Pin.DCHG, Pin.DDSG)}
        self.cfetoff, self.dfetoff, self.alert, self.hdq, self.dchg, self.ddsg = lines.values()
        self.not_emulated: set[str] = set()
        """Features and subcommands that the host has asked for, to no effect."""
        self.spi: SpiResponder | None = None
        """None while the chip cannot hear the bus."""
        self.measurements = Measurements(clock, inputs, assumptions)
        self._clock = clock
        self._front_end = tap.front_end
        self._connected = True
        self._running: tuple[Core, SpiResponder, I2cResponder] | None = None
        self._starting: Timer | None = None
        phase_ns = derive_seed(seed, "bq76952", tap.chip) % (60 * NS_PER_S)
        bus, charge = PARTS[part.upper()], ChargeCounter(clock, inputs.shunt)
        self._wiring = Wiring(
            clock,
            phase_ns,
            assumptions,
            bus,
            dict(otp or {}),
            inputs,
            lines,
            self.measurements,
            charge,
            self.not_emulated,
        )
        self._start(clock.now_ns - NS_PER_S - phase_ns, clock.now_ns)
        self.measurements.convert_now()
        for line in (self.cfetoff, self.dfetoff):
            line.on_change(self._input_changed)

    def exchange(self, mosi: bytes) -> bytes:
        """One SPI frame, whose chip select rises now."""
        self._front_end.settle()
        return self.spi.exchange(mosi, self._clock.now_ns) if self.spi else IDLE * len(mosi)

    def i2c_transfer(self, address: int, written: bytes = b"", read_count: int = 0) -> bytes | None:
        """A write, a read, or both with a repeated start, all now. The address has 7 bits. None is a NACK."""
        self._front_end.settle()
        if self._running is None or not self._connected:
            return None
        return self._running[2].transfer(address, written, read_count)

    def on_balancing(self, listener: BalancingListener) -> None:
        """`listener` gets a flag for each cell of the whole string, whenever any of them changes."""
        self._front_end.balancing_listeners.append(listener)

    def set_connected(self, connected: bool) -> None:
        """Cut or mend the bus. The chip goes on measuring, protecting and driving its pins."""
        self._front_end.settle()
        self._connected = connected
        self.spi = self._running[1] if self._running and connected else None

    def shut_down(self) -> None:
        """Stop and lose the settings, as on SHUTDOWN or without power."""
        self._front_end.settle()
        if self._starting is not None:
            self._starting.cancel()
        running, self._running, self.spi, self._starting = self._running, None, None, None
        if running is not None:
            running[0].halt()

    def wake(self) -> None:
        """Start again after a shutdown, as TS2 pulled low does."""
        if self._running is None and self._starting is None:
            now_ns = self._clock.now_ns
            self._starting = self._clock.call_after(
                _ANSWERS_NS, lambda: self._start(now_ns + _FIRST_LOOP_NS, now_ns + _FETS_NS)
            )

    def reset(self) -> None:
        self.shut_down()
        self.wake()

    def _start(self, loop_start_ns: int, fets_from_ns: int) -> None:
        self._front_end.settle()
        self._wiring.charge.restart()
        core = Core(self._wiring, loop_start_ns, fets_from_ns)
        registers = DirectCommands(core, Mailbox(core, Commands(core, self.reset, self.shut_down)))
        self._running, self._starting = (core, SpiResponder(registers), I2cResponder(registers)), None
        self.set_connected(self._connected)
        core.refresh()

    def _input_changed(self, _level: bool) -> None:
        if self._running is not None:
            # An event of its own, since the chip itself may be what drives the pin.
            self._running[0].timeline.call_at(self._clock.now_ns, lambda: None)


def _with_channels(name: str, count: int, signal: AnalogSignal) -> AnalogSignal:
    if len(signal.values()) != count:
        raise UsageError(f"a chip's {name} has {count} channels, not {len(signal.values())}")
    return signal
