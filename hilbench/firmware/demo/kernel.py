"""Runs the services, each on its period."""

from functools import partial
from typing import Protocol

from hilbench.firmware.hardware import Hardware, Pending


class Service(Protocol):
    name: str
    period_ns: int

    def start(self) -> None:
        """Called at boot, and after each restart of this service."""

    def step(self) -> None: ...


class Kernel:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._services: dict[str, Service] = {}
        self._next: dict[str, Pending] = {}

    def add(self, service: Service) -> None:
        self._services[service.name] = service

    def start(self) -> None:
        for service in self._services.values():
            service.start()
            self._schedule(service)

    def set_period(self, name: str, period_ns: int) -> None:
        """Takes effect at once."""
        service = self._services[name]
        service.period_ns = period_ns
        if name in self._next:
            self._next[name].cancel()
            self._schedule(service)

    def _schedule(self, service: Service) -> None:
        due_ns = (self._hardware.now_ns // service.period_ns + 1) * service.period_ns
        self._next[service.name] = self._hardware.call_at(due_ns, partial(self._run, service))

    def _run(self, service: Service) -> None:
        self._schedule(service)
        service.step()
