"""Seeded defects: wrong devices for the plans to catch, made from outside the demo firmware's code."""

from collections.abc import Mapping

from hilbench.firmware.defects import balancing, catalogue, faults, kernel, log, monitoring, nmc, soc, swarm
from hilbench.firmware.defects.catalogue import Defect

DEFECTS: Mapping[str, Defect] = {
    **catalogue.DEFECTS,
    **balancing.DEFECTS,
    **faults.DEFECTS,
    **kernel.DEFECTS,
    **log.DEFECTS,
    **monitoring.DEFECTS,
    **nmc.DEFECTS,
    **soc.DEFECTS,
    **swarm.DEFECTS,
}

__all__ = ["DEFECTS", "Defect"]
