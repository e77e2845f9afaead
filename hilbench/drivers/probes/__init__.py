"""Timing probes: a streaming logic analyser, and an FTDI channel that samples in bursts."""

from hilbench.drivers.probes.capture_file import read_capture

__all__ = ["read_capture"]
