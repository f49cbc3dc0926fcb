"""The ADS1299's commands and registers, by the names of its data sheet."""

_START, _RDATAC, _SDATAC, _RREG, _WREG = 0x08, 0x10, 0x11, 0x20, 0x40

# Registers cannot be reached while the chip streams. Then comes a read of one register at address
# 0, and a byte of nothing, during which the ID arrives.
READ_ID = (_SDATAC, _RREG, 0, 0)
ID = 0b11110  # its low five bits, for a chip of eight channels
START_STREAMING = (_START, _RDATAC)
STATUS = 0b1100  # the top four bits of each frame's first word

CONFIG1, MISC1 = 0x01, 0x15  # addresses

# The bases hold the reserved bits. That of CONFIG3 also powers the internal reference.
CONFIG1_BASE, CONFIG2_BASE, CONFIG3_BASE = 0x90, 0xC0, 0xE0
DATA_RATES = {250: 0b110, 500: 0b101}  # CONFIG1. Any faster, and a frame cannot wait for the core
INTERNAL_TEST = 0x11  # CONFIG2: INT_CAL, at the clock over 2^20
INTERNAL_BIAS = 0x0C  # CONFIG3: the amplifier has power, and holds the body at half the supply
SRB1 = 0x20  # MISC1

# CHnSET
GAINS, GAIN_SHIFT = (1, 2, 4, 6, 8, 12, 24), 4  # in the order of their codes
ELECTRODE_INPUT, TEST_INPUT, OFF_AND_SHORTED = 0x00, 0x05, 0x81


def write(address: int, values: list[int]) -> list[int]:
    """The command that writes the registers from `address` on."""
    return [_WREG | address, len(values) - 1, *values]
