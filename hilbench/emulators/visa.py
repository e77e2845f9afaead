"""A VISA library whose sessions are in-process pipes."""

import itertools
from dataclasses import dataclass, field
from functools import cache
from typing import Any, cast
from weakref import WeakValueDictionary

from pyvisa import ResourceManager
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.resources import MessageBasedResource
from pyvisa.typing import VISARMSession, VISASession

from hilbench.core.clock import NS_PER_MS
from hilbench.emulators.pipe import Pipe

_DEFAULTS = {ResourceAttribute.timeout_value: 2000, ResourceAttribute.termchar: ord("\n")}


@dataclass
class _Session:
    pipe: Pipe
    hangs_up: bool
    attributes: dict[Any, Any] = field(default_factory=lambda: dict(_DEFAULTS))


class _PipeLibrary(VisaLibraryBase):
    """pyvisa keeps each library and its manager until exit, so all worlds share one, and it holds none of them."""

    def _init(self) -> None:
        self.pipes: WeakValueDictionary[int, _Session] = WeakValueDictionary()
        self._numbers = itertools.count(1)

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return VISARMSession(next(self._numbers)), StatusCode.success

    def open(
        self, session: VISARMSession, resource_name: str, access_mode: Any = None, open_timeout: Any = None
    ) -> tuple[VISASession, StatusCode]:
        return VISASession(next(self._numbers)), StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._last_status_in_session.pop(session, None)
        self._ignore_warning_in_session.pop(session, None)
        self.handlers.pop(session, None)
        closed = self.pipes.pop(session, None)
        if closed is not None:
            closed.pipe.listeners -= 1
            if closed.hangs_up:
                closed.pipe.hang_up()
        return StatusCode.success

    def write(self, session: VISASession, data: bytes) -> tuple[int, StatusCode]:
        self.pipes[session].pipe.write(data)
        return len(data), StatusCode.success

    def read(self, session: VISASession, count: int) -> tuple[bytes, StatusCode]:
        opened = self.pipes[session]
        end = bytes([opened.attributes[ResourceAttribute.termchar]])
        data = opened.pipe.read_until(end, count, opened.attributes[ResourceAttribute.timeout_value] * NS_PER_MS)
        if data.endswith(end):
            return data, StatusCode.success_termination_character_read
        if len(data) == count:
            return data, StatusCode.success_max_count_read
        return data, self.handle_return_value(session, StatusCode.error_timeout)

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        return self.pipes[session].attributes.get(attribute, 0), StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self.pipes[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: VISASession, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    discard_events = disable_event


@cache
def _manager() -> ResourceManager:
    return ResourceManager(_PipeLibrary("hilbench"))


def open_resource(address: str, pipe: Pipe, hangs_up: bool) -> MessageBasedResource:
    """`hangs_up` tells whether the far end notices the resource closing."""
    resource = _manager().open_resource(address)
    session = _Session(pipe, hangs_up)
    # The resource owns its session, so that an abandoned world is collected whole.
    vars(resource)["pipe_session"] = cast(_PipeLibrary, resource.visalib).pipes[resource.session] = session
    pipe.received.clear()
    pipe.listeners += 1
    return cast(MessageBasedResource, resource)
