"""Subcommand codes, and how long the chip takes over each."""

from enum import IntEnum

from hilbench.core.clock import NS_PER_US


class Subcommand(IntEnum):
    DEVICE_NUMBER = 0x0001
    FW_VERSION = 0x0002
    HW_VERSION = 0x0003
    IROM_SIG = 0x0004
    STATIC_CFG_SIG = 0x0005
    DROM_SIG = 0x0009
    EXIT_DEEPSLEEP = 0x000E
    DEEPSLEEP = 0x000F
    SHUTDOWN = 0x0010
    RESET = 0x0012
    PDSG_TEST = 0x001C
    FUSE_TOGGLE = 0x001D
    PCHG_TEST = 0x001E
    CHG_TEST = 0x001F
    DSG_TEST = 0x0020
    FET_ENABLE = 0x0022
    PF_ENABLE = 0x0024
    SEAL = 0x0030
    SECURITY_KEYS = 0x0035
    SAVED_PF_STATUS = 0x0053
    MANUFACTURING_STATUS = 0x0057
    MANU_DATA = 0x0070
    DASTATUS1 = 0x0071
    DASTATUS2 = 0x0072
    DASTATUS3 = 0x0073
    DASTATUS4 = 0x0074
    DASTATUS5 = 0x0075
    DASTATUS6 = 0x0076
    DASTATUS7 = 0x0077
    CUV_SNAPSHOT = 0x0080
    COV_SNAPSHOT = 0x0081
    RESET_PASSQ = 0x0082
    CB_ACTIVE_CELLS = 0x0083
    CB_SET_LVL = 0x0084
    CBSTATUS1 = 0x0085
    CBSTATUS2 = 0x0086
    CBSTATUS3 = 0x0087
    PTO_RECOVER = 0x008A
    SET_CFGUPDATE = 0x0090
    EXIT_CFGUPDATE = 0x0092
    DSG_PDSG_OFF = 0x0093
    CHG_PCHG_OFF = 0x0094
    ALL_FETS_OFF = 0x0095
    ALL_FETS_ON = 0x0096
    FET_CONTROL = 0x0097
    REG12_CONTROL = 0x0098
    SLEEP_ENABLE = 0x0099
    SLEEP_DISABLE = 0x009A
    OCDL_RECOVER = 0x009B
    SCDL_RECOVER = 0x009C
    LOAD_DETECT_RESTART = 0x009D
    LOAD_DETECT_ON = 0x009E
    LOAD_DETECT_OFF = 0x009F
    OTP_WR_CHECK = 0x00A0
    OTP_WRITE = 0x00A1
    CFETOFF_LO = 0x2800
    DFETOFF_LO = 0x2801
    ALERT_LO = 0x2802
    HDQ_LO = 0x2806
    DCHG_LO = 0x2807
    DDSG_LO = 0x2808
    CFETOFF_HI = 0x2810
    DFETOFF_HI = 0x2811
    ALERT_HI = 0x2812
    HDQ_HI = 0x2816
    DCHG_HI = 0x2817
    DDSG_HI = 0x2818
    PF_FORCE_A = 0x2857
    PF_FORCE_B = 0x29A3
    SWAP_COMM_MODE = 0x29BC
    SWAP_TO_I2C = 0x29E7
    SWAP_TO_SPI = 0x7C35
    SWAP_TO_HDQ = 0x7C40
    READ_CAL1 = 0xF081


PERMANENT = frozenset({Subcommand.OTP_WRITE, Subcommand.PF_FORCE_A, Subcommand.PF_FORCE_B, Subcommand.FUSE_TOGGLE})
"""What these do to a real part, or to its fuse, cannot be undone."""

_CODES_BY_DURATION_US = {
    400: (0x0001, 0x0002, 0x0003),
    450: (0x0005,),
    480: (0x0084,),
    495: (0x0097,),
    500: (0x000E, 0x000F, 0x0010, 0x0096, 0x0099, 0x009A),
    550: (0x001C, 0x001E, 0x001F, 0x0020, 0x0022, 0x0024, 0x0030, 0x0093, 0x0094, 0x0095),
    560: (0x0083,),
    575: (0x0085, 0x0086, 0x0087),
    600: (0x0082,),
    605: (0x0057,),
    650: (0x0009,),
    660: (*range(0x0071, 0x0078), 0x0080, 0x0081),
    1000: (0x0092,),
    2000: (0x0090,),
    8500: (0x0004,),
}

DURATION_NS = {code: time_us * NS_PER_US for time_us, codes in _CODES_BY_DURATION_US.items() for code in codes}
"""Approximate, and only for the codes whose time is published."""
