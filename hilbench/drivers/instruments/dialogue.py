"""Commands and replies with one instrument, kept in step: a late or cut reply never answers a later question."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hilbench.config.instrument import InstrumentSpec
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.errors import BenchError
from hilbench.core.units import format_quantity
from hilbench.drivers.links import Link, Links, is_serial, is_socket, usual_cure
from hilbench.protocols.scpi import ScpiError, parse_number

_MOST_LINES = 64
_MOST_SHOWN = 120


class WrongInstrument(BenchError):
    """Something else answers at the address, so it must be sent no commands."""


class Dialogue:
    def __init__(self, name: str, spec: InstrumentSpec, address: str, links: Links, end: bytes | None) -> None:
        """`end` is a reply's last byte, where that is not its line end's."""
        self.identity = ""
        self.in_step = False
        """False from the start of an exchange to its end, and so after any that failed or was interrupted."""
        self.last_sent_ns = 0
        self._name = name
        self._spec = spec
        self._address = address
        self._links = links
        self._clock = links.clock
        self._end = end or spec.link.reply_end[-1].encode("ascii")
        self._is_identity = re.compile(spec.identity.pattern).search
        serial = is_serial(address)
        self._prefix = spec.link.serial_prefix if serial else ""
        self._line_end = (serial and spec.link.serial_line_end) or spec.link.line_end
        self._setting_pause_ns = to_ns(spec.link.pause_after_setting)
        self._query_pause_ns = to_ns(spec.link.pause_after_query)
        self._link: Link | None = None
        self._timeout_s = spec.link.timeout
        self._free_ns = 0
        self._identities_owed = 0

    def error(self, problem: str, cure: str) -> BenchError:
        return BenchError(f"{self._name} at {self._address}: {problem}. {cure}")

    def garbled(self, message: str, reply: str) -> BenchError:
        self.in_step = False
        cure = "Check the cable, the model named in the bench file, and that no other program talks to it."
        return self.error(f'it answered "{message}" with {reply[:_MOST_SHOWN]!r}', cure)

    def number(self, message: str, reply: str, unit: str = "") -> float:
        try:
            return parse_number(reply, unit)
        except ScpiError as error:
            if error.code != -222:
                raise self.garbled(message, reply) from None
        cure = "Check the wiring, the sense leads and the range."
        raise self.error(f'it answered "{message}" with {reply[:_MOST_SHOWN]}, an overload or no reading', cure)

    @contextmanager
    def waiting_at_most(self, timeout_s: float) -> Iterator[None]:
        """Shortens the time-out of each opening and each reply."""
        self._timeout_s = min(timeout_s, self._spec.link.timeout)
        try:
            yield
        finally:
            self._timeout_s = self._spec.link.timeout

    def synchronise(self) -> None:
        """Open the link anew, and drop all that comes before the instrument's identity."""
        self.close()
        try:
            self._link = self._links.open(self._address, self._spec.link, self._end, self._timeout_s)
        except OSError as error:
            raise self.error(f"it cannot be opened ({error})", usual_cure(self._address)) from None
        if is_socket(self._address):
            self._identities_owed = 0
        query = self._spec.identity.query
        try:
            self._identities_owed += 1
            self._write(query, 0)
            self._accept_identity(self._await_identity())
        except OSError as error:
            raise self._failed(query, error) from None
        self._free_ns = self._clock.now_ns + self._query_pause_ns
        self.in_step = True

    def tell(self, message: str) -> None:
        """Send a command that has no reply."""
        was_in_step, self.in_step = self.in_step, False
        try:
            self._write(message, self._setting_pause_ns)
        except OSError as error:
            raise self._failed(message, error) from None
        self.in_step = was_in_step

    def ask(self, message: str, *, is_setting: bool = False, last_line: str = "") -> str:
        """`last_line` is text found in the last line of a reply that has several."""
        if not self.in_step:
            self.synchronise()
        self.in_step = False
        try:
            self._write(message, 0)
            reply = self._read_answer(last_line)
        except OSError as error:
            raise self._failed(message, error) from None
        self._free_ns = self._clock.now_ns + (self._setting_pause_ns if is_setting else self._query_pause_ns)
        self.in_step = True
        return reply

    def close(self) -> None:
        self.in_step = False
        link, self._link = self._link, None
        if link is not None:
            with suppress(OSError):
                link.close()

    def _await_identity(self) -> str:
        """The last line heard. A serial line may owe answers to earlier attempts too, so wait for them all."""
        line, left_s = "", self._timeout_s
        deadline_ns = self._clock.now_ns + to_ns(left_s)
        with suppress(TimeoutError):
            while self._identities_owed and left_s > 0:
                heard = self._read(left_s)
                self._identities_owed -= bool(self._is_identity(heard))
                line, left_s = heard or line, (deadline_ns - self._clock.now_ns) / NS_PER_S
        return line

    def _accept_identity(self, line: str) -> None:
        if self._is_identity(line):
            self._identities_owed = 0
            if self.identity in ("", line):
                self.identity = line
                return
            problem = f"it called itself {self.identity!r}, and now {line[:_MOST_SHOWN]!r}"
            cure = "Another unit has taken its address; give each a fixed one."
        elif line and (is_socket(self._address) or not self.identity):
            problem = f"it calls itself {line[:_MOST_SHOWN]!r}, which is no {self._spec.description}"
            cure = "Check the address and the model in the bench file; another model needs its own file."
        else:
            raise TimeoutError
        raise WrongInstrument(str(self.error(problem, cure)))

    def _read_answer(self, last_line: str) -> str:
        lines = []
        for _ in range(_MOST_LINES):
            line = self._read(self._timeout_s)
            if line and not self._is_identity(line):
                lines.append(line)
                if last_line in line:
                    return "\n".join(lines)
        raise OSError("a reply has no end")

    def _write(self, message: str, pause_ns: int) -> None:
        if self._link is None:
            raise OSError("the link is closed")
        if self._free_ns > self._clock.now_ns:
            self._clock.sleep_ns(self._free_ns - self._clock.now_ns)
        self._link.write(f"{self._prefix}{message}{self._line_end}".encode("latin-1"))
        self.last_sent_ns = self._clock.now_ns
        self._free_ns = self.last_sent_ns + pause_ns

    def _read(self, timeout_s: float) -> str:
        assert self._link is not None
        return self._link.read_reply(timeout_s)[:-1].decode("latin-1").strip()

    def _failed(self, message: str, error: OSError) -> BenchError:
        if isinstance(error, TimeoutError):
            problem = f'no answer to "{message}" within {format_quantity(self._timeout_s, "s")}'
        else:
            problem = f'the link failed at "{message}" ({error})'
        return self.error(problem, usual_cure(self._address))
