"""The board on its own, with the test in the firmware's place."""

from types import SimpleNamespace

import pytest

from hilbench.config.board import BoardSpec
from hilbench.config.pack import ThermistorSpec
from hilbench.core.analog import HeldSignal
from hilbench.core.clock import NS_PER_MS, NS_PER_US, VirtualClock
from hilbench.core.errors import BenchError
from hilbench.core.line import Line
from hilbench.core.spi import Burst
from hilbench.emulators.board import Board
from hilbench.emulators.can_bus import CanBus
from hilbench.firmware.demo.analog import measure, to_counts
from hilbench.firmware.hardware import Analog, CanFrame, Flags, Input, Layout, Output, Receiver, Window
from hilbench.plant.sensors import Sensor

BURST = Burst(b"\0", b"abc", 100 * NS_PER_US)


class BareBoard:
    """Is its own firmware image, and its own chain of two chips that echo."""

    def __init__(self, cell_comparator=True):
        self.clock = clock = VirtualClock()
        self.cells = HeldSignal(clock, [3.3] * 20)
        self.temperatures = HeldSignal(clock, [25.0] * 3)
        self.current = HeldSignal(clock, 0.0)
        self.chips = [SimpleNamespace(alert=Line(), dchg=Line(), ddsg=Line()) for _ in range(2)]
        self.can = CanBus(clock)
        self.boots = 0
        self.board = Board(
            clock,
            BoardSpec(chips=2, cell_comparator=cell_comparator),
            image=self,
            chain=self,
            cells=self.cells,
            thermistors=Sensor(self.temperatures, 0.0, 1, "thermistors"),
            thermistor_spec=ThermistorSpec(),
            current=Sensor(self.current, 0.0, 1, "current"),
            link_voltage_v=lambda: 300.0,
            capacity_ah=50.0,
            can=self.can,
            seed=1,
        )
        self.board.power.set(True)
        self.wait_ms(6)

    def boot(self, hardware):
        self.hardware = hardware
        self.boots += 1

    def start_burst(self, burst, done):
        return self.clock.call_after(burst.frame_period_ns, lambda: done(burst.mosi))

    def wait_ms(self, duration_ms):
        self.clock.sleep_ns(round(duration_ms * NS_PER_MS))

    def interrupts(self, source):
        times_ns = []
        self.hardware.on_interrupt(source, lambda: times_ns.append(self.clock.now_ns))
        return times_ns

    def drive_all(self):
        for output in Output:
            self.hardware.set_output(output, True)
        self.wait_ms(1)

    @property
    def lines(self):
        return [line.level for line in (self.board.charge_enable, self.board.discharge_enable, self.board.precharge)]


@pytest.fixture
def bare():
    return BareBoard()


def test_firmware_boots_with_its_layout_and_every_line_low(bare):
    assert bare.hardware.layout == Layout((16, 4), 50.0, cell_comparator=True)
    assert bare.hardware.now_ns <= 2 * NS_PER_MS
    assert bare.lines == [False] * 3


@pytest.mark.parametrize(("pin", "stopping_level"), [("power", False), ("reset", True)])
def test_losing_power_or_a_reset_ends_everything_that_the_firmware_began(bare, pin, stopping_level):
    bare.drive_all()
    assert bare.lines == [True] * 3
    happened, hardware = [], bare.hardware
    bare.can.attach(happened.append)
    bare.board.console.connect(happened.append)
    hardware.call_at(hardware.now_ns + NS_PER_MS, lambda: happened.append("timer"))
    hardware.start_burst(BURST, happened.append)
    hardware.send_frame(CanFrame(1, b""))
    hardware.write_uart(b"late")
    hardware.set_output(Output.CHARGE, True)
    getattr(bare.board, pin).set(stopping_level)
    assert bare.lines == [False] * 3
    bare.wait_ms(50)
    assert (happened, bare.lines, bare.boots) == ([], [False] * 3, 1)
    getattr(bare.board, pin).set(not stopping_level)
    bare.wait_ms(6)
    assert (bare.lines, bare.boots) == ([False] * 3, 2)


def test_a_crash_drops_the_lines_and_outlasts_a_reset(bare):
    bare.drive_all()
    bare.hardware.call_at(0, lambda: 1 / 0)
    bare.wait_ms(1)
    assert bare.lines == [False] * 3
    bare.board.reset.set(True)
    bare.board.reset.set(False)
    bare.wait_ms(6)
    assert bare.board.crash.startswith("ZeroDivisionError: division by zero (test_board.py, line ")


def test_a_broken_bridge_is_the_benchs_error_and_no_crash(bare):
    def broken(burst, done):
        raise BenchError("unplugged")

    bare.start_burst = broken
    bare.hardware.call_at(0, lambda: bare.hardware.start_burst(BURST, print))
    with pytest.raises(BenchError, match="unplugged"):
        bare.wait_ms(1)
    assert bare.board.crash is None


def test_one_burst_at_a_time(bare):
    replies = []
    bare.hardware.start_burst(BURST, replies.append)
    with pytest.raises(RuntimeError, match="busy"):
        bare.hardware.start_burst(BURST, replies.append)
    bare.wait_ms(1)
    assert replies == [b"abc"]


@pytest.mark.parametrize(("pins", "lines"), [(Input.DCHG, [False, True, True]), (Input.DDSG, [True, False, True])])
def test_any_chip_gates_its_line_without_the_firmware(bare, pins, lines):
    bare.drive_all()
    interrupts = bare.interrupts(pins)
    getattr(bare.chips[1], pins.name.lower()).set(True)
    assert bare.lines == lines
    bare.wait_ms(1)
    assert (len(interrupts), bare.hardware.read_input(pins)) == (1, 0b10)


def test_a_comparator_flags_each_channel_and_interrupts_within_62_us(bare):
    bare.hardware.set_window(Analog.CELLS, 0, Window(25_000, 36_000))
    interrupts, stepped_ns = bare.interrupts(Analog.CELLS), bare.clock.now_ns
    bare.cells.set(3.6001, 19)
    bare.cells.set(2.4999, 2)
    bare.cells.set(3.5999, 5)
    bare.wait_ms(1)
    assert bare.hardware.read_flags(Analog.CELLS, 0) == Flags(below=1 << 2, above=1 << 19)
    (at_ns,) = interrupts
    assert 52 * NS_PER_US <= at_ns - stepped_ns <= 62 * NS_PER_US


def test_a_comparator_misses_a_pulse_shorter_than_its_filter_and_is_silent_once_off(bare):
    bare.hardware.set_window(Analog.CELLS, 0, Window(25_000, 36_000))
    interrupts = bare.interrupts(Analog.CELLS)
    bare.cells.set(4.0, 0)
    bare.wait_ms(0.04)
    bare.cells.set(3.3, 0)
    bare.wait_ms(1)
    bare.hardware.set_window(Analog.CELLS, 0, None)
    bare.cells.set(4.0, 0)
    bare.wait_ms(1)
    assert (interrupts, bare.hardware.read_flags(Analog.CELLS, 0)) == ([], Flags())


def test_a_hot_thermistor_is_below_its_window(bare):
    bare.temperatures.set([60.1, 59.9, -20.1])
    window = Window(to_counts(Analog.THERMISTORS, 60), to_counts(Analog.THERMISTORS, -20))
    bare.hardware.set_window(Analog.THERMISTORS, 0, window)
    assert bare.hardware.read_flags(Analog.THERMISTORS, 0) == Flags(below=0b001, above=0b100)


def test_a_board_without_the_cell_comparator_has_none_to_set():
    with pytest.raises(ValueError, match="no comparators"):
        BareBoard(cell_comparator=False).hardware.set_window(Analog.CELLS, 0, Window(25_000, 36_000))


def test_the_converters_read_true_and_clip_at_their_rails(bare):
    bare.temperatures.set([-40.0, 25.3, 85.0])
    bare.current.set(-123.4)
    assert measure(bare.hardware, Analog.THERMISTORS) == pytest.approx([-40.0, 25.3, 85.0], abs=0.02)
    assert measure(bare.hardware, Analog.CURRENT) == pytest.approx([-123.4], abs=0.01)
    assert measure(bare.hardware, Analog.LINK_VOLTAGE) == [300.0]
    for current_a, counts in ((1e4, 65535), (-1e4, 0)):
        bare.current.set(current_a)
        assert bare.hardware.read_analog(Analog.CURRENT).tolist() == [counts]


def test_a_full_can_fifo_keeps_the_oldest_frames(bare):
    interrupts, sender = bare.interrupts(Receiver.CAN), bare.can.attach(print)
    for number in range(70):
        sender.send(CanFrame(number, b""))
    bare.wait_ms(10)
    assert len(interrupts) == 70
    assert [frame.identifier for frame in iter(bare.hardware.receive_frame, None)] == list(range(64))


def test_the_console_runs_at_115200_baud_both_ways(bare):
    heard = bytearray()
    connection = bare.board.console.connect(heard.extend)
    connection.receive(bytes(115))
    bare.hardware.write_uart(bytes(115))
    bare.wait_ms(9.9)
    received = bare.hardware.read_uart()
    assert len(received) == len(heard) < 115
    bare.wait_ms(0.1)
    assert len(received + bare.hardware.read_uart()) == len(heard) == 115
    connection.close()
    bare.hardware.write_uart(b"unheard")
    bare.wait_ms(5)
    assert len(heard) == 115


@pytest.mark.parametrize(("chips", "complaint"), [(2, "2 × 16 = 32 chip inputs are too few"), (7, "too many")])
def test_the_chips_must_fit_the_cells(chips, complaint):
    with pytest.raises(ValueError, match=f"{complaint} for 96 cells; set chips = 6"):
        BoardSpec(chips=chips).cells_per_chip(96)
