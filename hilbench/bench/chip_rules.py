"""What a plan may not do to the chips unless the bench file allows it."""

from hilbench.protocols.bq76952.settings import Setting
from hilbench.protocols.bq76952.subcommands import PERMANENT, Subcommand

HARMLESS_SETTINGS = ("cc3_samples", "coulomb_counter_deadband", "capacity_gain")
"""No protection reads these, so they alone may be written while the cells are real."""

_ARMS_PERMANENT = ("Settings:Fuse:", "Settings:Permanent Failure:", "Permanent Fail:", "Security:")
_OTP_AND_PERMANENT_FAIL_BITS = ("mfg_status_init", "protection_configuration")


def is_permanent_setting(setting: Setting) -> bool:
    """Whether it can lead to an OTP write, a permanent fail, a blown fuse or a chip that stays locked."""
    return setting.label.startswith(_ARMS_PERMANENT) or setting.name in _OTP_AND_PERMANENT_FAIL_BITS


def is_permanent_command(code: int) -> bool:
    return code in PERMANENT or code == Subcommand.PF_ENABLE


def find_command(name: str) -> Subcommand | None:
    return Subcommand.__members__.get(name.strip().upper().replace(" ", "_").replace("-", "_"))
