"""The usual set-up faults of a bench PC, told from an error's words and from what the operating system shows."""

import re
import sys
from pathlib import Path

from serial.tools import list_ports

from hilbench.config.bench import CanSpec
from hilbench.drivers.links import is_serial

NETWORK_DEVICES = Path("/sys/class/net")
_INTERFACE_UP = 0x1
_CAN_FD_MTU = 72

_DENIED = re.compile(r"permission denied|access is denied|permissionerror|errno 13", re.IGNORECASE)
_BUSY = re.compile(r"busy|exclusively lock|multiple access|another program, or", re.IGNORECASE)
_ABSENT = re.compile(r"no such file|cannot find the file|filenotfounderror", re.IGNORECASE)
_VISA_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)


def port_cures(address: str, error: str, platform: str = sys.platform) -> tuple[str, ...]:
    """For an instrument or a console. The error's own text has the general advice."""
    if not is_serial(address) or "://" in address:
        if "refused" in error.lower():
            return ("Nothing listens there. Check the port and that remote control is on; some take one client only.",)
        return ()
    port = match[1] if (match := _VISA_SERIAL.fullmatch(address)) else address
    if _ABSENT.search(error):
        present = ", ".join(sorted(each.device for each in list_ports.comports())) or "none"
        return (f"There is no such port. This PC's serial ports: {present}.",)
    if platform == "win32":
        held = "Windows gives a port to one program at a time. Close the terminal or the maker's tool that has it."
        return (held,) if _DENIED.search(error) else ()
    if _DENIED.search(error):
        return (f"Run `sudo usermod -aG {_group_of(port)} $USER`, then log out and in again.",)
    if _BUSY.search(error) or "no answer" in error:
        return (f"Another program may have the port: `fuser -v {port}` names it. ModemManager is a usual one.",)
    return ()


def ftdi_cures(error: str, platform: str = sys.platform) -> tuple[str, ...]:
    """The driver's errors already give the udev rule, libusb and Zadig."""
    if platform == "linux" and _BUSY.search(error):
        return (
            "If no program has it, the kernel's ftdi_sio driver could not be detached. Close its /dev/ttyUSB port, "
            "or unbind that interface in /sys/bus/usb/drivers/ftdi_sio.",
        )
    return ()


def socketcan_fault(spec: CanSpec, devices: Path = NETWORK_DEVICES) -> tuple[str, str] | None:
    """A problem and its cure. A link that is down still opens, so this has to look."""
    if spec.interface != "socketcan":
        return None
    if not devices.is_dir():
        return "SocketCAN exists on Linux only.", 'Name the adapter\'s own python-can interface, such as "pcan".'
    name = str(spec.channel)
    try:
        flags, mtu = (int((devices / name / fact).read_text(encoding="ascii"), 0) for fact in ("flags", "mtu"))
    except (OSError, ValueError):
        return f'There is no network interface "{name}".', "Plug the adapter in; `ip link show type can` lists them."
    rates = f"bitrate {spec.bitrate:.0f} dbitrate {spec.data_bitrate:.0f}"
    bring_up = f"sudo ip link set {name} up type can {rates} fd on"
    if not flags & _INTERFACE_UP:
        return f"The link {name} is down.", f"Run `{bring_up}`."
    if mtu < _CAN_FD_MTU:
        return f"The link {name} is up without CAN FD.", f"Run `sudo ip link set {name} down`, then `{bring_up}`."
    return None


def _group_of(port: str) -> str:
    """It is dialout on Debian and Fedora, and uucp on Arch. No one should be told to join root."""
    try:
        group = Path(port).group()
    except (OSError, KeyError, NotImplementedError):
        return "dialout"
    return "dialout" if group in ("root", "wheel") else group
