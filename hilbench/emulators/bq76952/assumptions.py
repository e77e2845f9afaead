"""What the emulator has to know and TI has not published."""

from dataclasses import dataclass

from hilbench.core.clock import NS_PER_MS, NS_PER_S, NS_PER_US
from hilbench.core.errors import UsageError


@dataclass(frozen=True)
class Assumptions:
    frame_gap_ns: int = 50 * NS_PER_US
    """From the end of one SPI frame until the reply to it is ready."""
    oscillator_wake_ns: int = 135 * NS_PER_US
    deepsleep_oscillator_wake_ns: int = 4500 * NS_PER_US
    subcommand_ns: int = 500 * NS_PER_US
    """For data memory, and for each subcommand whose time is not published."""
    reset_ns: int = NS_PER_MS
    """Until RESET takes effect. Any sooner, and a host that polls every 500 µs never sees its echo."""
    high_byte_repeats_subcommand: bool = False
    """A second write to 0x3F runs the subcommand again, with no new write to 0x3E."""
    trailer_read_advances: bool = False
    """An I2C read of 0x60 and 0x61 together loads the next block of data memory."""
    comparator_period_ns: int = 3300 * NS_PER_US
    slow_check_period_ns: int = NS_PER_S
    """Of temperatures, OCD3, permanent fails and every recovery."""
    slow_alarm_ns: int = 500 * NS_PER_MS
    """Until a safety bit outside Status A reaches Alarm Status."""
    thermistor_period_ns: int = 250 * NS_PER_MS
    cc_gain_for_one_milliohm: float = 7.5684
    firmware_version: bytes = b"\x76\x95\x00\x00\x00\x00"
    hardware_version: int = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith("_ns") and not (isinstance(value, int) and value > 0):
                raise UsageError(f"the assumption {name} cannot be {value!r}; give whole nanoseconds above 0")


USUAL = Assumptions()
