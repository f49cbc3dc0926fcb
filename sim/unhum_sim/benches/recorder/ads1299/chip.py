"""An ADS1299 at its pins, with the rules of TI's data sheet SBAS499 for a 3.3 V supply.

Times are in nanoseconds. Waits must hold for the slowest clock that the chip may have.
"""

import math
from collections.abc import Sequence

CLOCK, SLOWEST = 1e9 / 2.048e6, 666.0
DOUT_DELAY = 17.0
LEAST = {
    "tPOR": 2**18 * SLOWEST,  # from power to the reset
    # And to VCAP1 at 1.1 V. The sheet gives no time; this is 100 µF behind 20 kΩ, towards 1.2 V.
    "VCAP1": 2e9 * math.log(1.2 / 0.1),
    "tRST": 2 * SLOWEST,  # RESET low
    "reset to command": 18 * SLOWEST,
    "tCSSC": 6.0,  # CS low to SCLK
    "tSCLK": 50.0,
    "tSPWH": 15.0,
    "tSPWL": 15.0,
    "tDIST": 10.0,  # DIN before SCLK falls
    "tDIHD": 10.0,  # and after
    "tCSH": 2 * SLOWEST,  # CS high
    "tSCCS": 4 * SLOWEST,  # SCLK to CS high
    "tSDECODE": 4 * SLOWEST,  # between the ends of a command's bytes
    "tUPDATE": 4 * SLOWEST,  # SCLK before the next frame
    "reference": 150e6,  # from its power to START
}
CONFIG1, CONFIG2, CONFIG3, CH1SET, BIAS_SENSP, MISC1 = 0x01, 0x02, 0x03, 0x05, 0x0D, 0x15
_GAINS, _FULL = (1, 2, 4, 6, 8, 12, 24), 2**23 - 1
_AFTER_RESET = [0x3E, 0x96, 0xC0, 0x60, 0, *[0x61] * 8, *[0] * 7, 0x0F, 0, 0, 0]
# Reserved bits, and what must be written to them.
_RESERVED = {CONFIG1: (0x98, 0x90), CONFIG2: (0xE8, 0xC0), CONFIG3: (0x60, 0x60), MISC1: (0xDF, 0)}
_START, _RDATAC, _SDATAC, _RREG, _WREG = 0x08, 0x10, 0x11, 0x20, 0x40


class RuleError(AssertionError):
    pass


class Chip:
    """START is tied low. `dout` and `drdy` are what it drives.

    With `floating`, only BIASOUT can hold the body within the inputs' range (equation 2). With
    `charged`, VCAP1 needs no time.
    """

    def __init__(self, floating: bool = False, charged: bool = False) -> None:
        self._floating = floating
        self.pins = {"cs": 1, "sclk": 0, "din": 0, "reset": 1}
        self.dout, self.drdy = 0, 1
        self._last: dict[str, float] = {"power": 0, "charging": -math.inf if charged else 0}
        self._reset()

    def _reset(self) -> None:
        self.registers, self.continuous, self.converting = list(_AFTER_RESET), True, False
        self._heard: list[int] = []
        self._command: list[int] = []
        self._saying: list[int] = []

    @property
    def period(self) -> float:
        return CLOCK * (128 << (self.registers[CONFIG1] & 7))

    def _since(self, event: str, now: float, rule: str) -> None:
        if (gap := now - self._last.get(event, -math.inf)) < LEAST[rule]:
            raise RuleError(f"{rule} is {gap:.0f} ns, and must be {LEAST[rule]:.0f}")

    def change(self, pin: str, level: int, now: float) -> None:
        self.pins[pin], event = level, f"{pin} {'rises' if level else 'falls'}"
        selected = not self.pins["cs"]
        rules = {
            "reset falls": {"power": "tPOR", "charging": "VCAP1"},
            "reset rises": {"reset falls": "tRST"},
            "cs falls": {"cs rises": "tCSH"},
            "cs rises": {"sclk falls": "tSCCS"},
            "sclk rises": {"cs falls": "tCSSC", "sclk rises": "tSCLK", "sclk falls": "tSPWL"}
            | {"reset rises": "reset to command"},
            "sclk falls": {"sclk rises": "tSPWH", "din rises": "tDIST", "din falls": "tDIST"},
        }.get(event, {"sclk falls": "tDIHD"})
        for earlier, rule in rules.items() if selected or pin in ("cs", "reset") else ():
            self._since(earlier, now, rule)
        self._last[event] = now
        if pin == "reset":
            self._reset()
        elif pin == "cs":
            self._heard, self._command = [], []
        elif event == "sclk rises" and selected:
            if "reset rises" not in self._last:
                raise RuleError("it must be reset after power comes")
            self.dout = self._saying.pop(0) if self._saying else 0
        elif event == "sclk falls":
            self.drdy = 1
            if selected:
                self._heard.append(self.pins["din"])
            if len(self._heard) == 8:
                byte, self._heard = int("".join(map(str, self._heard)), 2), []
                self._take(byte, now)

    def _take(self, byte: int, now: float) -> None:
        if not byte and not self._command:  # DIN is low while data is read
            return
        self._since("byte", now, "tSDECODE")
        self._last["byte"] = now
        self._command.append(byte)
        code, *rest = self._command
        if code & 0xE0 in (_RREG, _WREG):
            if self.continuous:
                raise RuleError("registers cannot be reached before SDATAC")
            address = (code & 0x1F) + len(rest) - 2
            if code & _RREG and len(rest) == 1:
                self._saying = _bits(self.registers[address + 1 :][: byte + 1], 8)
            elif code & _WREG and len(rest) > 1:
                self._write(address, byte, now)
            if not rest or len(rest) < rest[0] + 2:
                return
        elif code == _START:
            if not self.registers[CONFIG3] & 0x80:
                raise RuleError("the reference has no power")
            self._since("reference", now, "reference")
            self.converting = True
        elif code in (_RDATAC, _SDATAC):
            self.continuous = code == _RDATAC
        else:
            raise RuleError(f"{code:#04x} is not a command of this model")
        self._command = []

    def _write(self, address: int, byte: int, now: float) -> None:
        mask, wanted = _RESERVED.get(address, (0, 0))
        if byte & mask != wanted:
            raise RuleError(f"{byte:#04x} breaks the reserved bits of register {address}")
        if address == CONFIG3:
            self._last["reference"] = now
        self.registers[address] = byte

    def convert(self, electrodes: Sequence[int], now: float) -> None:
        """`electrodes` are in counts."""
        self._since("sclk falls", now, "tUPDATE")
        if self.continuous:
            if 0 < len(self._saying) < 9 * 24:
                raise RuleError("a frame was overwritten while it was read")
            counts = (self._input(i, x, now) for i, x in enumerate(electrodes))
            self._saying = _bits([0xC00000, *counts], 24)
        self.drdy = 0

    def _input(self, channel: int, electrode: int, now: float) -> int:
        setting = self.registers[CH1SET + channel]
        off, gain, source = setting & 0x80, _GAINS[setting >> 4 & 7], setting & 7
        if off and source != 1:
            raise RuleError("an input that is off must be shorted too")
        if source == 0:
            biased = self.registers[CONFIG3] & 0x0C == 0x0C and self.registers[BIAS_SENSP]
            return _FULL if self._floating and not biased else electrode
        if source == 5 and self.registers[CONFIG2] & 0x10:
            half_period = CLOCK * (2**19 if self.registers[CONFIG2] & 1 else 2**20)
            return round(_FULL * gain / 2400) * (1 if now // half_period % 2 else -1)
        return 0


def _bits(words: Sequence[int], width: int) -> list[int]:
    return [(word >> place) & 1 for word in words for place in reversed(range(width))]
