import errno

import pytest
import usb.core

from hilbench.core.clock import VirtualClock
from hilbench.core.errors import BenchError, UsageError
from hilbench.drivers.ftdi.finder import claim_interface
from hilbench.emulators.ftdi import EmulatedFtdi


class Hub:
    """A pyusb backend with one emulated chip for each serial number."""

    def __init__(self, *serials):
        self.chips = [EmulatedFtdi(VirtualClock(), serial) for serial in serials]

    def enumerate_devices(self):
        for address, chip in enumerate(self.chips, start=10):
            (found,) = chip.backend.enumerate_devices()
            found.device.address, found.chip = address, chip
            yield found

    def open_device(self, found):
        return found.chip.backend.open_device(found)

    def __getattr__(self, name):
        return getattr(self.chips[0].backend, name)


@pytest.mark.parametrize(
    ("url", "identity"),
    [
        ("ftdi://ftdi:2232h:FT2/1", "FT2, interface 1"),
        (" ftdi://::FT1/2 ", "FT1, interface 2"),
        ("ftdi://0x403:0x6010:FT2/2", "FT2, interface 2"),
        ("ftdi://ftdi:2232:2/1", "FT2, interface 1"),
        ("ftdi://ftdi:2232:1:a/1", "FT1, interface 1"),
    ],
)
def test_urls_are_read_as_pyftdi_reads_them(url, identity):
    assert claim_interface(url, Hub("FT1", "FT2")).identity == f"Dual RS232-HS {identity}"


@pytest.mark.parametrize("url", ["ftdi:///1", "ftdi://::FT3/1", "ftdi://ftdi:232h/1"])
def test_no_match_or_several_lists_what_is_there(url):
    with pytest.raises(BenchError, match="Connected: ftdi://ftdi:0x6010:FT1/1, ftdi://ftdi:0x6010:FT2/1"):
        claim_interface(url, Hub("FT1", "FT2"))


@pytest.mark.parametrize(
    "url", ["", "COM3", "ftdi://ftdi:2232h", "ftdi://ftdi:9999x/1", "ftdi:///?", "ftdi:///A", "ftdi:///3", "ftdi://[/1"]
)
def test_a_bad_url_is_a_usage_error(url):
    with pytest.raises(UsageError, match=r"such as ftdi://|from 1 to 2"):
        claim_interface(url, Hub("FT1"))


@pytest.mark.parametrize("url", ["ftdi:///1", "ftdi://::FT1/1"])
@pytest.mark.parametrize(
    ("error", "cure"),
    [
        (usb.core.USBError("Access denied", errno=errno.EACCES), "udev"),
        (usb.core.USBError("Entity not found", errno=errno.ENOENT), "Zadig"),
        (NotImplementedError("Operation not supported"), "Zadig"),
    ],
)
def test_a_chip_that_cannot_be_opened_comes_with_the_cure(url, error, cure):
    def refuse(found):
        raise error

    hub = Hub("FT1")
    hub.open_device = refuse
    with pytest.raises(BenchError, match=cure):
        claim_interface(url, hub)


def test_missing_libusb_comes_with_the_cure(monkeypatch):
    for name in ("libusb1", "libusb0", "openusb"):
        monkeypatch.setattr(f"usb.backend.{name}.get_backend", lambda: None)
    with pytest.raises(BenchError, match="apt install libusb"):
        claim_interface("ftdi:///1", None)


def test_an_empty_bus_says_so():
    with pytest.raises(BenchError, match=r"Connected: none\. Check the cable"):
        claim_interface("ftdi:///1", Hub())
