"""pyftdi's own controllers on the emulated chip, so that it cannot share a mistake with our drivers."""

import pytest
import usb.core
from pyftdi.ftdi import Ftdi, FtdiError
from pyftdi.spi import SpiController

from hilbench.core.clock import NS_PER_S, VirtualClock
from hilbench.core.line import Line
from hilbench.emulators.ftdi import EmulatedFtdi
from tests.ftdi.test_bridge import answer


@pytest.fixture
def ftdi():
    return EmulatedFtdi(VirtualClock())


@pytest.fixture
def controller(ftdi):
    ftdi.wire_spi(2, answer, decoder=False)
    controller = SpiController(cs_count=5)
    controller.configure(usb.core.find(backend=ftdi.backend), interface=2)
    return controller


@pytest.mark.parametrize("select", range(5))
def test_full_and_half_duplex(controller, select):
    port = controller.get_port(select, freq=1e6)
    assert port.exchange(b"\x10\x20\x30", duplex=True) == answer(select, b"\x10\x20\x30")
    assert port.exchange(b"\x10", 2) == answer(select, b"\0\0")


def test_a_frame_takes_its_time_on_the_wire(ftdi, controller):
    port = controller.get_port(0, freq=2e6)
    port.exchange(b"\0", duplex=True)
    began_ns = ftdi.clock.now_ns
    assert len(port.exchange(bytes(500), duplex=True)) == 500
    # The command goes out and the reply comes back. The rest of the USB traffic passes while the frame is shifted.
    assert ftdi.clock.now_ns - began_ns == pytest.approx(2_000_000 + 2 * ftdi.usb_delay_ns, rel=0.01)


def test_gpio_in_and_out(ftdi, controller):
    output, alert = Line(), Line()
    ftdi.wire_pin(2, 8, output)
    ftdi.wire_pin(2, 15, alert)
    gpio = controller.get_gpio()
    gpio.set_direction(0x8100, 0x0100)
    gpio.write(0x0100)
    assert (gpio.read(), output.level) == (0, True)
    alert.set(True)
    assert gpio.read() == 0x8000
    controller.close()
    assert not output.level


def test_a_late_reply_shifts_the_next_one_for_a_driver_that_trusts_it(ftdi, controller):
    port = controller.get_port(0, freq=1e6)
    ftdi.reply_late(2, NS_PER_S)
    assert port.exchange(b"\x10", duplex=True) == b""
    ftdi.clock.sleep_ns(NS_PER_S)
    assert port.exchange(b"\x20", duplex=True) == b"\x11"


def test_writing_far_more_than_is_read_stalls_the_chip(ftdi):
    chip = Ftdi()
    chip.open_bitbang_from_device(usb.core.find(backend=ftdi.backend), baudrate=1_000_000, sync=True)
    chip.write_data(bytes(8192))
    with pytest.raises(FtdiError, match="stayed full"):
        chip.write_data(b"\0")
    assert chip.read_data_bytes(9000, 2) == b"\xff" * 8192
