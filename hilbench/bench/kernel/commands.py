"""Console commands with blanks to fill in, and answers that are a number."""

import re
from typing import TYPE_CHECKING

from hilbench.core.errors import BenchError, NotCovered

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial


def worded(template: str | None, key: str, **values: object) -> str:
    if template is None:
        raise NotCovered(f"the device's file has no {key}")
    return re.sub(r"\{(\w+)\}", lambda blank: str(values.get(blank[1], blank[0])), template)


def ask_number(trial: "Trial", command: str) -> int:
    """The last whole number in the answer. A console that echoes may repeat the command first."""
    answer = " ".join(line for line in trial.console.ask(command) if not line.endswith(command))
    if numbers := re.findall(r"\b[0-9]{1,20}\b", answer):
        return int(numbers[-1])
    with trial.pacer.guard():
        raise BenchError(f'The console answered "{command}" with no number. Check its wording in the device\'s file.')
