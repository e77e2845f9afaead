"""Charging and discharging whole packs, and knowing their true state of charge."""
