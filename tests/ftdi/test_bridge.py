import itertools

import pytest

from hilbench.core.clock import NS_PER_MS, NS_PER_S, VirtualClock
from hilbench.core.errors import BenchError, UsageError
from hilbench.core.line import Line
from hilbench.core.spi import Burst
from hilbench.drivers.ftdi.bridge import FtdiBridge
from hilbench.emulators.ftdi import EmulatedFtdi

URL = "ftdi://ftdi:2232h/1"


def answer(select, mosi):
    return bytes((byte + select + 1) % 256 for byte in mosi)


def scan(chips, frames, period_ns=50_000):
    selects = bytes(n % chips for n in range(frames))
    burst = Burst(selects, bytes(n * 7 % 256 for n in range(3 * frames)), period_ns)
    return burst, b"".join(answer(chip, burst.mosi[3 * n : 3 * n + 3]) for n, chip in enumerate(selects))


class Rig:
    def __init__(self, *, chips=16, decoder=True, reset_pin=None, frequency_hz=2e6):
        self.clock = VirtualClock()
        self.ftdi = EmulatedFtdi(self.clock)
        self.frames, self.reset = [], Line()
        self.ftdi.wire_spi(1, self.exchange, decoder)
        if reset_pin is not None:
            self.ftdi.wire_pin(1, reset_pin, self.reset)
        self.pins = self.ftdi.ports[0].pins
        self.bridge = FtdiBridge(
            URL,
            self.clock,
            chips=chips,
            decoder=decoder,
            frequency_hz=frequency_hz,
            reset_pin=reset_pin,
            backend=self.ftdi.backend,
        )
        self.bridge.connect()

    def exchange(self, select, mosi):
        self.frames.append((self.clock.now_ns, select))
        return answer(select, mosi)


@pytest.mark.parametrize(("chips", "decoder", "reset_pin"), [(1, False, 4), (5, False, 15), (16, True, 8)])
def test_each_frame_reaches_its_own_chip(chips, decoder, reset_pin):
    rig = Rig(chips=chips, decoder=decoder, reset_pin=reset_pin)
    rig.bridge.hold_controller(True)
    rig.reset.on_change(lambda level: pytest.fail("the controller was let go"))
    burst, expected = scan(chips, 40)
    assert rig.bridge.transfer(burst) == expected
    assert bytes(select for _, select in rig.frames) == burst.selects
    assert rig.bridge.identity == "Dual RS232-HS EMULATED, interface 1"


@pytest.mark.parametrize(("frames", "most_transfers"), [(50, 2), (532, 16), (3000, 80)])
def test_a_scan_takes_few_usb_transfers(frames, most_transfers):
    rig = Rig()
    rig.bridge.hold_controller(True)
    before = rig.ftdi.transfer_count
    burst, expected = scan(14, frames, period_ns=14_000)
    assert rig.bridge.transfer(burst) == expected
    assert rig.ftdi.transfer_count - before <= most_transfers


@pytest.mark.parametrize("frequency_hz", [1e5, 1.9e6, 2e6, 30e6])
@pytest.mark.parametrize("period_ns", [62_001, 300_000, 40 * NS_PER_MS])
def test_frames_keep_their_period_across_bursts_too(frequency_hz, period_ns):
    rig = Rig(frequency_hz=frequency_hz)
    rig.ftdi.usb_delay_ns = 0
    for _ in range(2):
        rig.bridge.transfer(scan(1, 4, period_ns)[0])
    gaps_ns = [later - earlier for (earlier, _), (later, _) in itertools.pairwise(rig.frames)]
    assert period_ns <= min(gaps_ns) <= max(period_ns, 24e9 / frequency_hz) + 1e9 / frequency_hz + 1_000
    assert 0.9 * frequency_hz < rig.bridge.frequency_hz <= frequency_hz


@pytest.mark.parametrize(("decoder", "reset_pin"), [(False, 7), (True, 9)])
def test_the_bus_is_driven_only_while_the_controller_is_held(decoder, reset_pin):
    rig = Rig(chips=2, decoder=decoder, reset_pin=reset_pin)
    sck, changes = Line(True), []
    rig.ftdi.wire_pin(1, 0, sck)
    rig.reset.on_change(lambda level: changes.append((rig.clock.now_ns, "held" if level else "running")))
    sck.on_change(lambda level: changes.append((rig.clock.now_ns, "let go" if level else "driven")))
    assert rig.pins.outputs == 1 << reset_pin
    with pytest.raises(UsageError, match="hold it in reset"):
        rig.bridge.transfer(scan(2, 2)[0])
    for _ in range(2):
        rig.bridge.hold_controller(True)
    for _ in range(2):
        rig.bridge.make_safe()
    times_ns, names = zip(*changes, strict=True)
    assert names == ("held", "driven", "let go", "running")
    assert min(times_ns[1] - times_ns[0], times_ns[3] - times_ns[2]) >= NS_PER_MS
    with pytest.raises(UsageError, match="hold it in reset"):
        rig.bridge.transfer(scan(2, 2)[0])
    rig.bridge.close()
    assert (rig.pins.outputs, rig.frames) == (0, [])


def test_a_reset_pin_that_is_shorted_never_leads_to_the_bus():
    rig = Rig(reset_pin=8)
    rig.reset.on_change(lambda level: rig.reset.set(False))
    with pytest.raises(BenchError, match="pin 8 does not follow"):
        rig.bridge.hold_controller(True)
    assert rig.pins.outputs == 0


@pytest.mark.parametrize(
    "spoil",
    [
        lambda ftdi: ftdi.reply_late(1, 3 * NS_PER_S // 2),
        lambda ftdi: ftdi.reply_short(1, 1),
        lambda ftdi: ftdi.reply_short(1, 33),
    ],
)
def test_a_late_or_short_reply_is_an_error_and_shifts_nothing(spoil):
    rig = Rig()
    rig.bridge.hold_controller(True)
    spoil(rig.ftdi)
    with pytest.raises(BenchError, match=r"came"):
        rig.bridge.transfer(scan(3, 10)[0])
    burst, expected = scan(7, 10)
    assert rig.bridge.transfer(burst) == expected


def test_a_reply_that_is_only_slow_is_waited_for():
    rig = Rig()
    rig.ftdi.reply_late(1, 300 * NS_PER_MS)
    burst, expected = scan(3, 10)
    assert rig.bridge.transfer(burst) == expected


def test_ctrl_c_in_a_transfer_shifts_nothing():
    rig = Rig()
    rig.bridge.hold_controller(True)

    def interrupt():
        raise KeyboardInterrupt

    rig.clock.call_after(300_000, interrupt)
    with pytest.raises(KeyboardInterrupt):
        rig.bridge.transfer(scan(3, 10)[0])
    burst, expected = scan(7, 10)
    assert rig.bridge.transfer(burst) == expected


def test_making_safe_reconnects():
    rig = Rig(reset_pin=8)
    rig.bridge.hold_controller(True)
    rig.ftdi.plugged_in = False
    with pytest.raises(BenchError, match="No such device"):
        rig.bridge.transfer(scan(1, 1)[0])
    with pytest.raises(BenchError, match="No such device"):
        rig.bridge.make_safe()
    assert rig.reset.level
    rig.ftdi.plugged_in = True
    rig.bridge.make_safe()
    assert (rig.reset.level, rig.pins.outputs) == (False, 1 << 8)


@pytest.mark.parametrize(
    ("wiring", "complaint"),
    [
        ({"chips": 6, "decoder": False}, "through a decoder"),
        ({"chips": 17}, "up to 16"),
        ({"reset_pin": 7}, "from 8 to 15"),
        ({"chips": 2, "decoder": False, "reset_pin": 4}, "from 5 to 15"),
        ({"frequency_hz": 0}, "1 kHz to 30 MHz"),
    ],
)
def test_impossible_wiring_is_refused(wiring, complaint):
    with pytest.raises(UsageError, match=complaint):
        Rig(**wiring)


@pytest.mark.parametrize(
    ("burst", "complaint"),
    [
        (Burst(b"\2", b"abc", 0), "no chip 3"),
        (Burst(b"\0\1", b"abc", 0), "equal"),
        (Burst(b"\0", bytes(70_000), 0), "FIFO"),
    ],
)
def test_an_impossible_burst_is_refused(burst, complaint):
    with pytest.raises(UsageError, match=complaint):
        Rig(chips=2).bridge.transfer(burst)
