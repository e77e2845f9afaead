"""Makes the logic-analyser probe of a bench file. It is apart from the others, which import pyftdi."""

from collections.abc import Callable

from hilbench.config.bench import ProbeSpec
from hilbench.core.clock import Clock
from hilbench.drivers.probes.stream import SampleStream, StreamProbe


def analyser_probe(spec: ProbeSpec, clock: Clock, open_stream: Callable[[], SampleStream]) -> StreamProbe:
    return StreamProbe(
        open_stream,
        clock,
        lines={str(name): bit for name, bit in spec.lines.items()},
        sample_rate_hz=spec.sample_rate,
        drift=spec.drift,
        unit_bytes=spec.sample_bytes,
    )
