"""Makes the probe that a bench file's [probe] table describes."""

from functools import partial
from urllib.parse import urlsplit

from hilbench.bench.analyser_probe import analyser_probe
from hilbench.config.bench import ProbeSpec
from hilbench.core.clock import Clock
from hilbench.core.errors import UsageError
from hilbench.drivers.ftdi.remote import RemoteUsbBackend
from hilbench.drivers.probe import Probe
from hilbench.drivers.probes.ftdi import FtdiProbe
from hilbench.drivers.probes.sigrok import SigrokStream
from hilbench.drivers.probes.socket_stream import SocketStream


def real_probe(spec: ProbeSpec, clock: Clock) -> Probe:
    if spec.kind == "ftdi":
        return ftdi_probe(spec, clock, usb_backend(spec.usb_server))
    if spec.address.startswith("tcp://"):
        return analyser_probe(spec, clock, partial(SocketStream, *host_and_port(spec.address)))
    channels = [f"D{bit}" for bit in sorted(spec.lines.values())]
    return analyser_probe(spec, clock, partial(SigrokStream, spec.address, channels, spec.sample_rate))


def ftdi_probe(spec: ProbeSpec, clock: Clock, backend: object | None) -> FtdiProbe:
    assert spec.trigger_pin is not None, "the bench file is refused without one"
    return FtdiProbe(
        spec.address,
        clock,
        lines={str(name): pin for name, pin in spec.lines.items()},
        trigger_pin=spec.trigger_pin,
        sample_rate_hz=spec.sample_rate,
        backend=backend,
    )


def usb_backend(server: str | None) -> object | None:
    """None stands for this PC's own USB."""
    return None if server is None else RemoteUsbBackend(*host_and_port(server))


def host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address if "//" in address else f"//{address}")
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise UsageError(f'"{address}" in the bench file is no network address. Write it as "tcp://host:port".')
