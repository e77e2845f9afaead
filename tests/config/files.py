from pathlib import Path

import pytest

from hilbench.config.device import load_device
from hilbench.core.errors import UsageError

HEAD = 'format = 1\nextends = "ek-bat-25"\n'


def write(text, name="mine.toml", encoding="utf-8"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def device(lines):
    """The smallest shipped device, with `lines` laid over it from line 3 on."""
    return load_device(write(HEAD + lines))


def refusal(text, head=HEAD):
    with pytest.raises(UsageError) as raised:
        load_device(write(head + text))
    return str(raised.value).replace(str(Path.cwd() / "mine.toml"), "mine.toml")
