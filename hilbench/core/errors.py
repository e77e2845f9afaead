"""Errors that say whose fault it is."""


class HilbenchError(Exception):
    """The root of every error that hilbench raises on purpose."""


class UsageError(HilbenchError):
    """A bad file, option or call. The message names the place and the cure."""


class BenchError(HilbenchError):
    """The bench failed, so nothing is known about the device."""


class NotCovered(HilbenchError):
    """The bench or the device lacks what the plan needs, so the plan is skipped."""


class Inconclusive(HilbenchError):
    """A measurement's interval lies on both sides of its limit."""


class DeviceFailure(HilbenchError, AssertionError):
    """The device broke a requirement."""
