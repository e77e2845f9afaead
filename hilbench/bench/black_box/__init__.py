"""Reading the device's log, and judging it."""
