"""Timing probes: a streaming logic analyser, and an FTDI channel that samples in bursts."""
