"""An FT2232H for the real pyftdi, in this process or behind a socket."""

from hilbench.emulators.ftdi.chip import EmulatedFtdi
from hilbench.emulators.ftdi.endpoint import UsbEndpoint

__all__ = ["EmulatedFtdi", "UsbEndpoint"]
