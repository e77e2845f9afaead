"""A hardware-in-the-loop test bench for battery management systems."""
