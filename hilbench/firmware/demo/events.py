"""Faults and changes of state, passed to whoever listens: the vehicle's link and the black box."""

from collections.abc import Callable

from hilbench.firmware.demo.frames import Fault, State


class Events:
    def __init__(self) -> None:
        self.fault_listeners: list[Callable[[Fault], object]] = []
        self.state_listeners: list[Callable[[State, State], object]] = []
        """Each is given the old state and the new."""

    def report(self, fault: Fault) -> None:
        for listener in self.fault_listeners:
            listener(fault)

    def state_changed(self, old: State, new: State) -> None:
        for listener in self.state_listeners:
            listener(old, new)
