"""`dut.faults`: what the device must do about each fault."""

from typing import Any

from hilbench.config.device import DeviceSpec
from hilbench.config.faults import FaultRulesSpec
from hilbench.core.errors import NotCovered


class FaultRules:
    """It has the keys of the device file's [faults] table. Asking for one that is not set skips the test."""

    def __init__(self, spec: DeviceSpec) -> None:
        self._spec = spec

    def __getattr__(self, name: str) -> Any:
        if name not in FaultRulesSpec.model_fields:
            raise AttributeError(f"[faults] has no {name}. Use one of: {', '.join(FaultRulesSpec.model_fields)}.")
        if (rule := getattr(self._spec.faults, name)) is None:
            raise NotCovered(f"the device's file has no faults.{name}")
        return rule

    def code(self, fault: str) -> int:
        for name, code in self._spec.can.fault_codes.items():
            if name == fault:
                return code
        raise NotCovered(f"the device's file has no can.fault_codes.{fault}")
