"""The TI BQ76952 battery monitor, as a host sees it over SPI or I2C."""

from hilbench.emulators.bq76952.assumptions import Assumptions
from hilbench.emulators.bq76952.chain import Chain
from hilbench.emulators.bq76952.chip import Chip

__all__ = ["Assumptions", "Chain", "Chip"]
