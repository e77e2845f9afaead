"""The driver for BQ76952s on SPI with CRC. It does no I/O itself, so firmware and bench can both run it."""

from hilbench.drivers.bq76952.chain import ChainDriver
from hilbench.drivers.bq76952.scan import Scan

__all__ = ["ChainDriver", "Scan"]
