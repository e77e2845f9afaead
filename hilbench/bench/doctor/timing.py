"""How well this bench will know a response time, from its file and the latencies that were just measured."""

from collections.abc import Iterator, Mapping

from hilbench.bench.doctor.finding import Finding, State
from hilbench.bench.setup import Setup
from hilbench.config.wiring import Unit
from hilbench.core.units import format_quantity

_STIMULI = ("cells", "temperatures", "charge", "discharge")


def timing_findings(setup: Setup, latency_s: Mapping[Unit, float]) -> Iterator[Finding]:
    roles, probe, limit_s = setup.wiring.roles(), setup.bench.probe, setup.device.limits.response
    for role in (role for role in _STIMULI if roles[role]):
        command_s = max(_command_s(channel.unit, latency_s) for channel in roles[role])
        if probe is None:
            cure = "Use a controller bench with a [probe]." if setup.bench.kind == "chip" else "Add a [probe]."
            text = (
                f"about {_plus_minus(command_s / 2 + limit_s)} and half a status period: the lines are read from CAN, "
                f"so the limit of {format_quantity(limit_s, 's')} cannot be passed"
            )
            yield Finding(State.LIMITED, role, text, (cure,))
        elif role in probe.timed:
            # A sample at each end, and the path's own doubt.
            width_s = 2 / probe.sample_rate + probe.path_delay[1] - probe.path_delay[0]
            yield _judge(role, width_s, limit_s, "Use a faster probe.sample_rate, or a tighter probe.path_delay.")
        else:
            cure = f'Wire a marker or a fast switch to it, and add "{role}" to probe.timed.'
            yield _judge(role, command_s + 1 / probe.sample_rate, limit_s, cure, "about ")


def _judge(role: str, width_s: float, limit_s: float, cure: str, about: str = "") -> Finding:
    """A true time can lie anywhere in its interval, so it needs the whole width to spare."""
    text = f"{about}{_plus_minus(width_s / 2)}: "
    if width_s >= limit_s:
        text += f"too coarse to show the limit of {format_quantity(limit_s, 's')}"
    else:
        text += f"a response within {about}{format_quantity(limit_s - width_s, 's')} passes"
    is_fine = width_s <= limit_s / 10
    return Finding(State.OK, role, text) if is_fine else Finding(State.LIMITED, role, text, (cure,))


def _command_s(unit: Unit, latency_s: Mapping[Unit, float]) -> float:
    """From before a command until the level has surely arrived. The latency was that of a measurement."""
    timing = unit.spec.timing
    return max(timing.reply, latency_s.get(unit, 0.0) - timing.measurement) + timing.delay_s("level")[1]


def _plus_minus(seconds: float) -> str:
    return f"±{format_quantity(float(f'{seconds:.2g}'), 's')}"
