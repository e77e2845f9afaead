"""Faults that the bench makes on purpose."""
