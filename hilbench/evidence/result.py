"""What is known of a run and of each of its tests. Every file in the run's folder is written from these."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from hilbench.core.interval import Verdict
from hilbench.core.journal import Check

SLUG_PATTERN = r"[\w.-]*-[0-9a-f]{12}"
RUN_ID = "run"
"""Stands for the run itself, when something went wrong outside every test."""


@dataclass(frozen=True)
class Conditions:
    """What the tests ran on."""

    bench: str
    dut: str
    seed: int
    defect: str | None
    virtual: bool
    emulated: bool = False
    """There is no hardware, whether or not the time is virtual."""

    def __str__(self) -> str:
        defect = f", seeded defect {self.defect}" if self.defect else ""
        kind = "virtual bench" if self.virtual else f"bench {self.bench}"
        hardware = " (no hardware)" if self.virtual or self.emulated else ""
        return f"{self.dut} on the {kind}{hardware}, seed {self.seed}{defect}"


@dataclass(frozen=True)
class Heading:
    """A requirement, as the report shows it."""

    id: str
    title: str
    summary: str


@dataclass(frozen=True)
class Result:
    id: str
    position: int
    """Its place in the run's order."""
    title: str
    verdict: Verdict
    message: str
    description: str = ""
    requirements: Sequence[Heading] = ()
    checks: Sequence[Check] = ()
    notes: Sequence[str] = ()
    trace: str = ""
    command: str = ""
    """Runs this test again."""
    started_s: float = 0.0
    """Since 1970."""
    wall_s: float = 0.0
    bench_s: float = 0.0

    @property
    def slug(self) -> str:
        """A short file name of this test's own, valid on every system."""
        name = re.sub(r"[^A-Za-z0-9_]+", "-", self.id.partition("::")[2] or self.id).strip("-")
        digest = hashlib.sha256(f"{self.position}:{self.id}".encode(errors="replace")).hexdigest()
        return f"{name[:60]}-{digest[:12]}"
