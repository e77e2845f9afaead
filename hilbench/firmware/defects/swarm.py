"""Seeded defects in power sharing, in obeying the vehicle, and in the swap sequence."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from hilbench.firmware.defects import swap_wrappers, swarm_wrappers
from hilbench.firmware.defects.catalogue import Defect
from hilbench.firmware.defects.miscalibration import FOR_EVER_NS, Change
from hilbench.firmware.demo.swap import Phase

_SHARE, _CONVERGE, _COMMAND, _SWAP = ("SWARM-SHARE",), ("SWARM-CONVERGE",), ("CAN-COMMAND",), ("SWAP-HANDSHAKE",)


def _sharing(**values: Any) -> Change:
    """Only the image that can be swapped is required to share."""
    return lambda settings: (
        replace(settings, sharing=replace(settings.sharing, **values)) if settings.swapping else None
    )


def _swapping(**values: Any) -> Change:
    return lambda settings: (
        replace(settings, swapping=replace(settings.swapping, **values)) if settings.swapping else None
    )


_LFP_ONLY = _swapping()


def _contactor_fault(description: str, phase: Phase) -> Defect:
    return Defect(description, _SWAP, _LFP_ONLY, partial(swap_wrappers.ContactorFault, phase=phase))


DEFECTS: Mapping[str, Defect] = {
    "equal-shares": Defect(
        "Every pack takes the same power.", _SHARE + _CONVERGE, _LFP_ONLY, swarm_wrappers.EqualShares
    ),
    "shares-ignore-health": Defect(
        "SOH plays no part in the shares.", _SHARE, _LFP_ONLY, swarm_wrappers.SharesIgnoreHealth
    ),
    "shares-ignore-heat": Defect(
        "Temperature plays no part in the shares.", _SHARE, _sharing(heat_factor=(1.0, 1.0, 1.0))
    ),
    "shares-miss-second-slope": Defect(
        "Above 50 °C a pack's weight falls no faster than below.", _SHARE, _sharing(heat_factor=(1.0, 0.8, 0.4))
    ),
    "charges-like-discharge": Defect(
        "The fullest pack is charged hardest.", _SHARE, _LFP_ONLY, swarm_wrappers.ChargesLikeDischarge
    ),
    "silent-pack-counts": Defect("A silent pack keeps its share.", _SHARE, _sharing(silence_ns=FOR_EVER_NS)),
    "demand-falls-short": Defect("95 % of the demand is granted.", _COMMAND, wrap=swarm_wrappers.DemandFallsShort),
    "grants-past-limit": Defect(
        "Any demand is granted, whatever the limit.", _COMMAND, wrap=swarm_wrappers.GrantsPastLimit
    ),
    "ignores-charge-enable": Defect(
        "Charging is allowed without charge enable.", _COMMAND, wrap=swarm_wrappers.AlwaysCharges
    ),
    "ignores-preheat": Defect("A preheat request is ignored.", _COMMAND, wrap=swarm_wrappers.NeverPreheats),
    "preheat-sticks": Defect("A preheat request is never withdrawn.", _COMMAND, wrap=swarm_wrappers.PreheatSticks),
    "swap-opens-under-load": Defect("A shutdown opens the contactors at up to 10 A.", _SWAP, _swapping(idle_a=10.0)),
    "swap-closes-on-leak": Defect("Any insulation passes the test.", _SWAP, _swapping(least_insulation_ohm_per_v=0.0)),
    "swap-never-checks": Defect("A stored pack never checks its SOC.", _SWAP, _swapping(check_period_ns=FOR_EVER_NS)),
    "swap-stale-soc": Defect("A stored pack repeats its first SOC.", _SWAP, _LFP_ONLY, swap_wrappers.StaleSoc),
    "swap-hides-faults": Defect("The report never counts a fault.", _SWAP, _LFP_ONLY, swap_wrappers.HidesFaults),
    "swap-faults-while-waiting": _contactor_fault("A shutdown begins with a contactor fault.", Phase.STOPPING),
    "swap-faults-in-storage": _contactor_fault("A stored pack reports a contactor fault.", Phase.STORED),
    "swap-says-open-early": Defect(
        'The pack reports "open" while it still waits.', _SWAP, _LFP_ONLY, swap_wrappers.SaysOpenEarly
    ),
    "swap-stays-awake": Defect("A stored pack only says that it is.", _SWAP, _LFP_ONLY, swap_wrappers.StaysAwake),
    "swap-reset-forgives": Defect(
        "A reset puts a refused pack back in service.", _SWAP, _LFP_ONLY, swap_wrappers.ForgetsOnReset
    ),
}
