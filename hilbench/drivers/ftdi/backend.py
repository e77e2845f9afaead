"""A pyusb backend for one device that is not on this PC's USB, built from the descriptors that the device gives."""

import struct
from array import array
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import NamedTuple, Protocol

from usb.backend import IBackend

TO_HOST = 0x80
GET_DESCRIPTOR = 6
DEVICE, CONFIGURATION, STRING, INTERFACE, ENDPOINT = 1, 2, 3, 4, 5

DESCRIPTOR_LAYOUTS = {
    DEVICE: (
        "<BBHBBBBHHHBBBB",
        "bcdUSB bDeviceClass bDeviceSubClass bDeviceProtocol bMaxPacketSize0 idVendor idProduct bcdDevice "
        "iManufacturer iProduct iSerialNumber bNumConfigurations",
    ),
    CONFIGURATION: (
        "<BBHBBBBB",
        "wTotalLength bNumInterfaces bConfigurationValue iConfiguration bmAttributes bMaxPower",
    ),
    INTERFACE: (
        "<BBBBBBBBB",
        "bInterfaceNumber bAlternateSetting bNumEndpoints bInterfaceClass bInterfaceSubClass bInterfaceProtocol "
        "iInterface",
    ),
    ENDPOINT: ("<BBBBHB", "bEndpointAddress bmAttributes wMaxPacketSize bInterval"),
}
_NOT_ON_THE_WIRE = {
    "bus": 1,
    "address": 1,
    "port_number": None,
    "port_numbers": None,
    "speed": None,
    "bRefresh": 0,
    "bSynchAddress": 0,
    "extra_descriptors": (),
}


class Setup(NamedTuple):
    """What a control transfer asks."""

    request_type: int
    request: int
    value: int
    target: int
    length: int


class UsbHandle(Protocol):
    """An open device. Each method raises pyusb's USBError on failure."""

    def control(self, setup: Setup) -> bytes:
        """Requests to the device carry no data; an FTDI needs none."""

    def claim(self, interface_number: int) -> None: ...

    def release(self, interface_number: int) -> None: ...

    def write(self, endpoint: int, data: bytes, timeout_ms: int) -> None: ...

    def read(self, endpoint: int, most_bytes: int) -> bytes: ...

    def close(self) -> None: ...


@dataclass
class _Descriptors:
    device: SimpleNamespace
    configuration: SimpleNamespace
    interfaces: list[SimpleNamespace] = field(default_factory=list)
    endpoints: list[list[SimpleNamespace]] = field(default_factory=list)


class HandleBackend(IBackend):  # type: ignore[misc]
    """The arguments are pyusb's, which passes them by position."""

    def __init__(self, open_handle: Callable[[], UsbHandle]) -> None:
        self._open_handle = open_handle

    def enumerate_devices(self) -> list[_Descriptors]:
        with closing(self._open_handle()) as handle:
            device, configuration, *parts = _parse(
                b"".join(
                    handle.control(Setup(TO_HOST, GET_DESCRIPTOR, kind << 8, 0, 255))
                    for kind in (DEVICE, CONFIGURATION)
                )
            )
        found = _Descriptors(device, configuration)
        for part in parts:
            if part.bDescriptorType == INTERFACE:
                found.interfaces.append(part)
                found.endpoints.append([])
            else:
                found.endpoints[-1].append(part)
        return [found]

    def get_device_descriptor(self, device: _Descriptors) -> SimpleNamespace:
        return device.device

    def get_configuration_descriptor(self, device: _Descriptors, configuration: int) -> SimpleNamespace:
        return device.configuration

    def get_interface_descriptor(
        self, device: _Descriptors, interface: int, alternate: int, configuration: int
    ) -> SimpleNamespace:
        if alternate:
            raise IndexError("there are no alternate settings")
        return device.interfaces[interface]

    def get_endpoint_descriptor(
        self, device: _Descriptors, endpoint: int, interface: int, alternate: int, configuration: int
    ) -> SimpleNamespace:
        return device.endpoints[interface][endpoint]

    def open_device(self, device: _Descriptors) -> UsbHandle:
        return self._open_handle()

    def close_device(self, handle: UsbHandle) -> None:
        handle.close()

    def get_configuration(self, handle: UsbHandle) -> int:
        return 1

    def set_configuration(self, handle: UsbHandle, value: int) -> None:
        """The device's one configuration is always set."""

    def claim_interface(self, handle: UsbHandle, interface: int) -> None:
        handle.claim(interface)

    def release_interface(self, handle: UsbHandle, interface: int) -> None:
        handle.release(interface)

    def ctrl_transfer(
        self, handle: UsbHandle, kind: int, request: int, value: int, index: int, buffer: "array[int]", timeout_ms: int
    ) -> int:
        return _fill(buffer, handle.control(Setup(kind, request, value, index, len(buffer))))

    def bulk_write(self, handle: UsbHandle, endpoint: int, interface: int, data: "array[int]", timeout_ms: int) -> int:
        handle.write(endpoint, data.tobytes(), timeout_ms)
        return len(data)

    def bulk_read(self, handle: UsbHandle, endpoint: int, interface: int, buffer: "array[int]", timeout_ms: int) -> int:
        return _fill(buffer, handle.read(endpoint, len(buffer)))


def _fill(buffer: "array[int]", data: bytes) -> int:
    memoryview(buffer)[: len(data)] = data
    return len(data)


def _parse(data: bytes) -> list[SimpleNamespace]:
    descriptors = []
    while data:
        layout, names = DESCRIPTOR_LAYOUTS[data[1]]
        fields = zip(["bLength", "bDescriptorType", *names.split()], struct.unpack_from(layout, data), strict=True)
        descriptors.append(SimpleNamespace(**dict(fields), **_NOT_ON_THE_WIRE))
        data = data[struct.calcsize(layout) :]
    return descriptors
