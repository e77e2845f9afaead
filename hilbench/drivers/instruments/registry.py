"""Finds the class for a model's protocol, among ours and then among other packages' entry points."""

from collections.abc import Mapping
from importlib import metadata
from typing import TypeVar

from hilbench.config.instrument import InstrumentSpec
from hilbench.core.errors import UsageError

Factory = TypeVar("Factory")


def find_factory(spec: InstrumentSpec, built_in: Mapping[tuple[str, str], Factory], group: str) -> Factory:
    """`built_in` is keyed by protocol and kind."""
    if (spec.protocol, spec.kind) in built_in:
        return built_in[spec.protocol, spec.kind]
    points = metadata.entry_points(group=group)
    if spec.protocol not in points.names:
        known = sorted({protocol for protocol, kind in built_in if kind == spec.kind} | points.names)
        raise UsageError(
            f'{spec.files[0]}: protocol: there is no "{spec.protocol}" for kind "{spec.kind}". '
            f"Install the package that adds it to {group}, or name one of: {', '.join(known)}."
        )
    try:
        factory: Factory = points[spec.protocol].load()
    except (ImportError, AttributeError) as error:
        raise UsageError(
            f'{spec.files[0]}: protocol: "{spec.protocol}" cannot be loaded ({error}). Reinstall its package.'
        ) from None
    return factory
