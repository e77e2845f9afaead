"""Seeded defects: wrong devices for the plans to catch, made from outside the demo firmware's code."""

from hilbench.firmware.defects.catalogue import DEFECTS, Defect

__all__ = ["DEFECTS", "Defect"]
