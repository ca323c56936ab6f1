"""Register addresses and the bits that change at run time, in the datasheets' names."""

from enum import IntFlag

# The DS3881's SRAM.
SR1 = 0xE0
BPWM = 0xE2
BLC = 0xE3

# EEPROM, which the DS3881 shadows in RAM.
SSP1, SSP2, SSP3, SSP4 = 0xF0, 0xF1, 0xF2, 0xF3
CR1 = 0xF4
CR2 = 0xF5
EMIC = 0xF6  # DS3881
LCOC = 0xF7  # DS3881
DS3988_CR3 = 0xF6
BDS1 = 0xF8  # DS3994, and BDS2 to BDS4 follow
DS3994_CR3 = 0xFC
EEPROM = range(0xF0, 0x100)

SEEB = 0x80  # BLC: writes to F0-FF stay in the shadow
CH1D = 0x20  # BLC: the lamp is disabled
LC = 0x1F  # BLC: lamp current, falling as the code rises
DPSS = 0x08  # CR1: the bursts come from PSYNC
LFSS = 0x04  # CR1: the lamp clock comes from LSYNC
PDNE = 0x80  # CR2: power down
UMWP = 0x01  # CR2: user memory may be written
STEPE = 0x10  # EMIC: the frequency step is on
FS = 0xE0  # EMIC: the frequency step, or the rate of spread spectrum
SS = 0x03  # EMIC: the width of spread spectrum
TO = 0xF0  # LCOC: the overdrive timer
LCOE = 0x08  # LCOC: overdrive is on

BURST_CODES = 127
EEPROM_WRITE_S = 0.030  # the longest that a chip stays silent after an EEPROM write


class Status(IntFlag):
    """SR1. Reading it clears the latched bits."""

    FAULT_RT = 0x01
    FAULT_L = 0x02
    STO_L = 0x04
    OV_L = 0x08
    LOUT_L = 0x10
    LOC_L = 0x20
    SVML_RT = 0x40
    SVMH_RT = 0x80


def step_bits(percent: int) -> int:
    """EMIC's FS and STEPE bits for a frequency step of -4 to 4 percent."""
    if percent == 0:
        return 0
    return (abs(percent) - 1 + (4 if percent < 0 else 0)) << 5 | STEPE


def overdrive_code(steps: int, timer: int) -> int:
    """LCOC for 1 to 8 steps of 12.5% above nominal, ended by the chip after `timer` units."""
    if not (1 <= steps <= 8 and 1 <= timer <= 15):
        raise ValueError(f"no such overdrive: {steps} steps for {timer} timer units")
    return timer << 4 | LCOE | steps - 1
