"""The names that mean something to the SCPI emulator. A model's file binds its headers to them."""

from typing import Any

_SWITCH: dict[str, Any] = {"default": False}
_SHARED_SWITCH: dict[str, Any] = {"default": False, "shared": True}
_VOLTS: dict[str, Any] = {"of": "voltage", "range": (0, 1), "unit": "V", "default": 0.0}
_AMPS: dict[str, Any] = {"of": "current", "range": (0, 1), "unit": "A", "default": 0.0}
_WATTS: dict[str, Any] = {"of": "power", "range": (0, 1), "unit": "W", "default": 0.0}
_PROTECTION: dict[str, Any] = {"range": (0, 1.1), "default": 1.1}
_CEILING: dict[str, Any] = {"range": (0, 1.02), "default": 1.02}
_DWELL: dict[str, Any] = {"range": (0.00005, 3600), "unit": "S", "default": 0.001}
_COUNT: dict[str, Any] = {"range": (0, 99_999), "default": 1.0, "format": "{:.0f}"}

SETTINGS: dict[str, dict[str, Any]] = {
    "output": _SWITCH,
    "voltage": _VOLTS,
    "current": _AMPS,
    "power": _WATTS,
    "voltage_ceiling": _VOLTS | _CEILING,
    "current_ceiling": _AMPS | _CEILING,
    "resistance": {"range": (0.03, 15_000), "unit": "OHM", "default": 15_000.0},
    "temperature": {"range": (-1999, 9999), "default": 23.0},
    "temperature_unit": {"default": "c", "choices": ("C", "F")},
    "ramping": _SWITCH,
    "ramp_rate": {"range": (0, 99_999), "default": 1.0},
    "ramp_minutes": {"default": 1.0},
    "mode": {"default": "current", "choices": ("CURRent", "VOLTage", "RESistance", "POWer")},
    "priority": {"default": "voltage", "choices": ("VOLTage", "CURRent")},
    "priority_current": _AMPS | {"range": (-1, 1)},
    "priority_voltage": _VOLTS,
    "current_range": _AMPS | {"default": 1.0},
    "range": {"default": "auto"},
    "short": _SWITCH,
    "fault": {"default": "none"},
    "ovp": _VOLTS | _PROTECTION,
    "ocp": _AMPS | _PROTECTION,
    "opp": _WATTS | _PROTECTION,
    "ovp_on": _SWITCH,
    "ocp_on": _SWITCH,
    "opp_on": _SWITCH,
    "trips_at_limit": _SWITCH,
    "program": {"default": "fixed", "choices": ("FIXed", "LIST")},
    "trigger_source": {"default": "bus", "choices": ("BUS", "IMMediate", "EXTernal", "MANual")},
    "initiated": {"default": True},
    "list_voltage": _VOLTS | {"steps": "together"},
    "list_current": _AMPS | {"steps": "together"},
    "list_dwell": _DWELL | {"steps": "together"},
    "list_length": _COUNT | {"range": (1, 512), "default": 0.0},
    "list_step": _COUNT | {"range": (1, 512)},
    "list_count": _COUNT,
    "list_keeps_last": _SWITCH,
    "transient_mode": {"default": "continuous", "choices": ("CONTinuous", "PULSe", "TOGGle")},
    "transient_a": _AMPS,
    "transient_b": _AMPS,
    "transient_a_width": _DWELL,
    "transient_b_width": _DWELL,
    "selected": _COUNT | {"shared": True},
    "remote": _SHARED_SWITCH | {"local_error": 0},
    "alarm": _SHARED_SWITCH,
    "watchdog_on": _SHARED_SWITCH,
    "watchdog_time": {"range": (1, 3600), "unit": "S", "default": 60.0, "shared": True},
    "off_after_remote": _SHARED_SWITCH,
    "idle_time": _COUNT | {"range": (0, 65_535), "default": 0.0, "shared": True},
    "event_enable": _COUNT | {"range": (0, 255), "default": 0.0, "shared": True},
    "service_enable": _COUNT | {"range": (0, 255), "default": 0.0, "shared": True},
}

FLAGS = ("ovp_tripped", "ocp_tripped", "opp_tripped", "watchdog_expired", "port_live", "wrong_mode")
"""Kept with the settings, but only the instrument sets them."""

READINGS: dict[str, dict[str, Any]] = {
    **dict.fromkeys((*FLAGS, "tripped", "open", "cv", "cc", "sinking"), _SWITCH),
    **{f"measured_{name}": {"default": 0.0, "measures": True} for name in ("voltage", "current", "power")},
    **{f"rated_{name}": {"default": 0.0} for name in ("voltage", "current", "power")},
    "measured_temperature": {"default": 0.0, "measures": True},
    "channel": _COUNT,
    "regulation": {"default": "off", "choices": ("OFF", "CV", "CC")},
}

COMMON: dict[str, dict[str, Any]] = {
    "*IDN": {"name": "identity"},
    "*RST": {"name": "reset"},
    "*CLS": {"name": "clear_status"},
    "*ESR": {"name": "event_status"},
    "*STB": {"name": "status_byte"},
    "*ESE": {"name": "event_enable"},
    "*SRE": {"name": "service_enable"},
    "*OPC": {"name": "operation_complete"},
    "*WAI": {"name": "nothing"},
    "*TST": {"reply": "0"},
}
