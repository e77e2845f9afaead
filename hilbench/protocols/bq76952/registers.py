"""Direct commands and the bits in them. Bits are IntEnums, which combine into plain ints and so stay cheap."""

from enum import IntEnum

CELL_INPUTS = 16
REGISTER_COUNT = 0x80
BUFFER_BYTES = 32
DEVICE_NUMBER = 0x7695
THRESHOLD_STEP_V = 0.0506
DELAY_STEP_NS = 3_300_000
SLOT_NS = 3_000_000
"""One conversion of the measurement loop. FASTADC halves it."""


class Register(IntEnum):
    CONTROL_STATUS = 0x00
    SAFETY_ALERT_A = 0x02
    SAFETY_STATUS_A = 0x03
    SAFETY_ALERT_B = 0x04
    SAFETY_STATUS_B = 0x05
    SAFETY_ALERT_C = 0x06
    SAFETY_STATUS_C = 0x07
    PF_ALERT_A = 0x0A
    PF_STATUS_A = 0x0B
    PF_ALERT_B = 0x0C
    PF_STATUS_B = 0x0D
    PF_ALERT_C = 0x0E
    PF_STATUS_C = 0x0F
    PF_ALERT_D = 0x10
    PF_STATUS_D = 0x11
    BATTERY_STATUS = 0x12
    CELL_1_VOLTAGE = 0x14
    STACK_VOLTAGE = 0x34
    PACK_VOLTAGE = 0x36
    LD_VOLTAGE = 0x38
    CC2_CURRENT = 0x3A
    SUBCOMMAND = 0x3E
    BUFFER = 0x40
    CHECKSUM = 0x60
    LENGTH = 0x61
    ALARM_STATUS = 0x62
    ALARM_RAW_STATUS = 0x64
    ALARM_ENABLE = 0x66
    DIE_TEMPERATURE = 0x68
    CFETOFF_TEMPERATURE = 0x6A
    DFETOFF_TEMPERATURE = 0x6C
    ALERT_TEMPERATURE = 0x6E
    TS1_TEMPERATURE = 0x70
    TS2_TEMPERATURE = 0x72
    TS3_TEMPERATURE = 0x74
    HDQ_TEMPERATURE = 0x76
    DCHG_TEMPERATURE = 0x78
    DDSG_TEMPERATURE = 0x7A
    FET_STATUS = 0x7F


def register_size(address: int) -> int:
    """In bytes. An odd address is one byte of something."""
    is_flag_byte = Register.SAFETY_ALERT_A <= address < Register.BATTERY_STATUS
    return 1 if address & 1 or is_flag_byte or Register.BUFFER <= address <= Register.LENGTH else 2


def is_signed(address: int) -> bool:
    is_reading = Register.CELL_1_VOLTAGE <= address <= Register.CC2_CURRENT or address >= Register.DIE_TEMPERATURE
    return is_reading and not address & 1


class ControlStatus(IntEnum):
    LD_ON = 1 << 0
    LD_TIMEOUT = 1 << 1
    DEEPSLEEP = 1 << 2


class SafetyA(IntEnum):
    CUV = 1 << 2
    COV = 1 << 3
    OCC = 1 << 4
    OCD1 = 1 << 5
    OCD2 = 1 << 6
    SCD = 1 << 7


class SafetyB(IntEnum):
    UTC = 1 << 0
    UTD = 1 << 1
    UTINT = 1 << 2
    OTC = 1 << 4
    OTD = 1 << 5
    OTINT = 1 << 6
    OTF = 1 << 7


class SafetyC(IntEnum):
    HWDF = 1 << 1
    PTO = 1 << 2
    PTOS = 1 << 3
    COVL = 1 << 4
    OCDL = 1 << 5
    SCDL = 1 << 6
    OCD3 = 1 << 7


class PermanentFailA(IntEnum):
    SUV = 1 << 0
    SOV = 1 << 1
    SOCC = 1 << 2
    SOCD = 1 << 3
    SOT = 1 << 4
    SOTF = 1 << 6
    CUDEP = 1 << 7


class BatteryStatus(IntEnum):
    CFGUPDATE = 1 << 0
    PCHG_MODE = 1 << 1
    SLEEP_EN = 1 << 2
    POR = 1 << 3
    WD = 1 << 4
    COW_CHK = 1 << 5
    OTPW = 1 << 6
    OTPB = 1 << 7
    FUSE = 1 << 10
    SS = 1 << 11
    PF = 1 << 12
    SD_CMD = 1 << 13
    SLEEP = 1 << 15


class Access(IntEnum):
    """Bits 9 and 8 of Battery Status."""

    NOT_INITIALISED = 0
    FULL = 1
    UNSEALED = 2
    SEALED = 3

    @classmethod
    def from_battery_status(cls, status: int) -> "Access":
        return cls(status >> 8 & 3)


class Alarm(IntEnum):
    WAKE = 1 << 0
    ADSCAN = 1 << 1
    CB = 1 << 2
    FUSE = 1 << 3
    SHUTV = 1 << 4
    XDSG = 1 << 5
    XCHG = 1 << 6
    FULLSCAN = 1 << 7
    INITCOMP = 1 << 9
    INITSTART = 1 << 10
    MSK_PFALERT = 1 << 11
    MSK_SFALERT = 1 << 12
    PF = 1 << 13
    SSA = 1 << 14
    SSBC = 1 << 15


class FetStatus(IntEnum):
    CHG = 1 << 0
    PCHG = 1 << 1
    DSG = 1 << 2
    PDSG = 1 << 3
    DCHG_PIN = 1 << 4
    DDSG_PIN = 1 << 5
    ALRT_PIN = 1 << 6


class Manufacturing(IntEnum):
    """The reply to MANUFACTURING_STATUS, and the setting mfg_status_init."""

    PCHG_TEST = 1 << 0
    CHG_TEST = 1 << 1
    DSG_TEST = 1 << 2
    FET_EN = 1 << 4
    PDSG_TEST = 1 << 5
    PF_EN = 1 << 6
    OTPW_EN = 1 << 7


class PowerConfig(IntEnum):
    """Of the setting power_config."""

    FASTADC = 1 << 6
    OTSD = 1 << 7
    SLEEP = 1 << 8
    DPSLP_LDO = 1 << 10


def slot_ns(power_config: int, balancing: bool = False) -> int:
    """The time from one conversion of the measurement loop to the next."""
    slowdown = power_config >> (4 if balancing else 2) & 3
    return (SLOT_NS // 2 if power_config & PowerConfig.FASTADC else SLOT_NS) << slowdown
