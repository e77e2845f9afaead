"""Finds and claims the FTDI interface that a URL names, on any pyusb backend and with no process-wide setting."""

import contextlib
import errno
from collections.abc import Sequence
from typing import Any, NamedTuple

import usb.core
import usb.util
from pyftdi.ftdi import Ftdi
from pyftdi.usbtools import UsbDeviceDescriptor, UsbTools, UsbToolsError

from hilbench.core.errors import BenchError, UsageError

_EXAMPLE = "such as ftdi://ftdi:2232h/1 or, with a serial number, ftdi://ftdi:2232h:FT5ABC12/2"
_NO_LIBUSB = (
    "libusb is missing. Debian: apt install libusb-1.0-0. macOS: brew install libusb. "
    "Windows: install libusb-win32 for the FTDI with Zadig."
)
_NO_PERMISSION = (
    'On Linux, put SUBSYSTEM=="usb", ATTR{idVendor}=="0403", GROUP="plugdev", MODE="0664" in '
    "/etc/udev/rules.d/11-ftdi.rules, join the group plugdev, log in again and replug the FTDI."
)
_WRONG_DRIVER = (
    "On Windows, use Zadig to replace the FTDI's driver with libusb-win32 (not WinUSB); "
    "for a chip with several interfaces, do so on its composite parent."
)
_CURES = {
    errno.EACCES: f"{_NO_PERMISSION} {_WRONG_DRIVER}",
    errno.EBUSY: "Another program, or another role of this bench, has that interface. Close it, or use the other.",
    errno.ENOENT: _WRONG_DRIVER,
    errno.ENOSYS: _WRONG_DRIVER,
}


class Claim(NamedTuple):
    device: Any
    interface: int
    """Counted from 1, as in the URL."""
    identity: str


class _Found(NamedTuple):
    device: Any
    descriptor: UsbDeviceDescriptor
    problem: str | None
    """Why its serial number could not be read."""


def claim_interface(url: str, backend: object | None) -> Claim:
    """`url` is as pyftdi has it: ftdi://[vendor][:product[:serial|:index|:bus:address]]/interface."""
    url = url.strip()
    # pyftdi answers a question mark by printing a list and exiting.
    if "?" in url:
        raise UsageError(f"{url} names no interface. Give a whole URL, {_EXAMPLE}.")
    _resolve(url, None)
    found = _find_all(url, backend)
    try:
        chosen, interface = _choose(url, found)
        _claim(url, chosen.device, interface)
    except BaseException:
        for each in found:
            let_go(each.device)
        raise
    for each in found:
        if each is not chosen:
            let_go(each.device)
    name = " ".join(filter(None, [chosen.descriptor.description, chosen.descriptor.sn]))
    return Claim(chosen.device, interface, f"{name or 'FTDI'}, interface {interface}")


def let_go(device: Any) -> None:
    with contextlib.suppress(OSError):
        usb.util.dispose_resources(device)


def _find_all(url: str, backend: object | None) -> list[_Found]:
    def is_ftdi(device: Any) -> bool:
        return device.idProduct in Ftdi.PRODUCT_IDS.get(device.idVendor, {}).values()

    try:
        devices = list(usb.core.find(find_all=True, backend=backend, custom_match=is_ftdi))
    except usb.core.NoBackendError:
        raise BenchError(f"{url}: {_NO_LIBUSB}") from None
    except OSError as error:
        raise BenchError(f"{url}: {_explain(error)}") from None
    # Windows may list a chip once for each interface as well; the entry that has them all wins.
    devices.sort(key=lambda device: (device.bus or 0, device.address or 0, device[0].bNumInterfaces))
    return [_describe(device) for device in {(device.bus, device.address): device for device in devices}.values()]


def _describe(device: Any) -> _Found:
    serial = product = problem = None
    try:
        # Device.serial_number would hide why the device cannot be opened.
        if device.iSerialNumber or device.iProduct:
            language = next(iter(usb.util.get_langids(device)), 0)
            serial, product = (
                usb.util.get_string(device, i, language) for i in (device.iSerialNumber, device.iProduct)
            )
    except (OSError, NotImplementedError) as error:
        problem = _explain(error)
    except UnicodeDecodeError:
        pass  # A blank or damaged EEPROM; the chip works all the same.
    descriptor = UsbDeviceDescriptor(
        device.idVendor, device.idProduct, device.bus, device.address, serial, None, product
    )
    return _Found(device, descriptor, problem)


def _resolve(url: str, found: list[_Found] | None) -> tuple[UsbDeviceDescriptor, int] | None:
    """Let pyftdi read the URL against our own list. With no list, only check how it is written."""

    class WellFormed(Exception):
        pass

    class Tools(UsbTools):  # type: ignore[misc]
        @classmethod
        def find_all(cls, vps: Sequence[tuple[int, int]], nocache: bool = False) -> list[tuple[Any, int]]:
            if found is None:
                raise WellFormed
            return [(each.descriptor, each.device[0].bNumInterfaces) for each in found]

    try:
        descriptor, interface = Tools.parse_url(
            url, Ftdi.SCHEME, Ftdi.VENDOR_IDS, Ftdi.PRODUCT_IDS, Ftdi.DEFAULT_VENDOR
        )
    except WellFormed:
        return None
    except (UsbToolsError, ValueError) as error:
        if found is None:
            raise UsageError(f"{url} is not an FTDI URL ({error}). Write one {_EXAMPLE}.") from None
        return None
    return descriptor, interface


def _choose(url: str, found: list[_Found]) -> tuple[_Found, int]:
    resolved = _resolve(url, found)
    if resolved is None:
        seen = ", ".join(f"ftdi://ftdi:{each.descriptor.pid:#x}:{each.descriptor.sn or ''}/1" for each in found)
        problems = " ".join(dict.fromkeys(each.problem for each in found if each.problem))
        cure = problems or ("Name one of them." if found else f"Check the cable. {_WRONG_DRIVER}")
        raise BenchError(f"{url} matches no FTDI, or several. Connected: {seen or 'none'}. {cure}")
    wanted, interface = resolved
    chosen = next(each for each in found if (each.device.bus, each.device.address) == (wanted.bus, wanted.address))
    if chosen.problem:
        raise BenchError(f"{url}: {chosen.problem}")
    if not 1 <= interface <= (count := chosen.device[0].bNumInterfaces):
        raise UsageError(f"{url}: that FTDI has no interface {interface}. End the URL in a number from 1 to {count}.")
    return chosen, interface


def _claim(url: str, device: Any, interface: int) -> None:
    """pyftdi resets an interface before it claims it, which would drop the pins of whoever has it."""
    with contextlib.suppress(OSError, NotImplementedError):
        device.set_configuration()
    with contextlib.suppress(OSError, NotImplementedError):
        if device.is_kernel_driver_active(interface - 1):
            device.detach_kernel_driver(interface - 1)
    try:
        usb.util.claim_interface(device, interface - 1)
    except (OSError, NotImplementedError) as error:
        raise BenchError(f"{url}: {_explain(error)}") from None


def _explain(error: OSError | NotImplementedError) -> str:
    if isinstance(error, NotImplementedError):
        return f"the FTDI cannot be opened ({error}). {_WRONG_DRIVER}"
    return f"the FTDI cannot be opened ({error.strerror or error}). {_CURES.get(error.errno or 0, '')}".rstrip()
