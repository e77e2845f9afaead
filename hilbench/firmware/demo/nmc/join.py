"""Waits for the branches of one fork, and then starts the work that needs them all."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from hilbench.core.clock import Action
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.nmc.branch import Branch
from hilbench.firmware.demo.nmc.settings import MeasuringSettings
from hilbench.firmware.hardware import Output

_LATCH = "failed branches"


class Join:
    def __init__(
        self, context: Context, settings: MeasuringSettings, branches: Sequence[Branch[Any]], joined: Action
    ) -> None:
        self.retries = 0
        """Since start-up."""
        self.failures_to_come = 0
        """The console sets it, to test the retry."""
        self._context = context
        self._hardware = context.hardware
        self._settings = settings
        self._branches = branches
        self._joined = joined
        self._is_open = self._is_latched = False
        self._awaited: set[Branch[Any]] = set()
        context.interlocks.service_listeners.append(self._service)
        for branch in branches:
            branch.on_end = partial(self._branch_ended, branch)

    def fork(self, *branches: Branch[Any]) -> None:
        """A fork that comes before the last one has joined becomes part of it, and is not waited for."""
        if self._is_open:
            for branch in branches:
                branch.begin()
            return
        self._is_open = True
        for branch in branches:
            self.include(branch)
        self._join_if_complete()

    def include(self, branch: Branch[Any]) -> None:
        """A failed branch gets another chance, but its last result stands in for it."""
        branch.begin()
        if not branch.failed:
            self._awaited.add(branch)

    def _service(self) -> None:
        self._latch(False)
        self._latch(self._too_many_failed())

    def _branch_ended(self, branch: Branch[Any]) -> None:
        if branch.failed and self._too_many_failed():
            self._latch(True)
        if branch in self._awaited:
            self._awaited.remove(branch)
            self._join_if_complete()

    def _too_many_failed(self) -> bool:
        return sum(branch.failed for branch in self._branches) > self._settings.most_failed_branches

    def _latch(self, on: bool) -> None:
        if on != self._is_latched:
            self._is_latched = on
            self._context.interlocks.latch(_LATCH, on)
            self._context.events.report(Fault(Code.FAIL_SAFE, None, on, 0.0))

    def _join_if_complete(self) -> None:
        if self._is_open and not self._awaited:
            self._is_open = False
            self._try_soon(self._settings.join_retries)

    def _try_soon(self, retries_left: int) -> None:
        self._hardware.call_at(self._hardware.now_ns + self._settings.join_ns, partial(self._try, retries_left))

    def _try(self, retries_left: int) -> None:
        if not self.failures_to_come:
            self._hardware.set_output(Output.AFTER_JOIN, True)
            self._hardware.call_at(self._hardware.now_ns + self._settings.after_join_ns, self._finish)
            return
        self.failures_to_come -= 1
        if retries_left:
            self.retries += 1
            self._try_soon(retries_left - 1)

    def _finish(self) -> None:
        self._joined()
        self._hardware.set_output(Output.AFTER_JOIN, False)
