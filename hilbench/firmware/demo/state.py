"""What the services know in common. Each field has one writer."""

from dataclasses import dataclass, field

from hilbench.firmware.demo.frames import Code, Command, Flag, PowerMode, State


@dataclass
class PackState:
    temperatures_c: list[float] = field(default_factory=list)
    hottest_c: float = 0.0
    coldest_c: float = 0.0
    current_a: float = 0.0
    """Discharge is positive."""
    soc: float = 0.0
    soh: float = 1.0
    balancing: list[int] = field(default_factory=list)
    command: Command = field(default_factory=Command)
    state: State = State.STARTING
    power_mode: PowerMode = PowerMode.NORMAL
    charge_enabled: bool = False
    discharge_enabled: bool = False
    withdrawn: bool = False
    """The swap station has asked for the pack, so it takes no power."""
    charge_limit_a: float = 0.0
    discharge_limit_a: float = 0.0
    flags: int = 0
    trouble_codes: dict[tuple[Code, int | None], bool] = field(default_factory=dict)
    """By code and channel: whether the fault is still active."""

    def set_flag(self, flag: Flag, on: bool) -> None:
        self.flags = self.flags | flag.value if on else self.flags & ~flag.value
