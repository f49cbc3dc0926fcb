"""The die, its rows and its tracks, as DEF. Lengths are in nanometres."""

import math
from typing import NamedTuple

_SITE, _ROW = 460, 2720
_MARGIN_SITES, _MARGIN_ROWS = 6, 1  # between the rows and the die's edge, for the pins' wires
_LEAST_SIDE = 60_000  # has room for a pair of power straps
# The share of the rows that the netlist fills, before taps and the clock tree. Wires limit it.
FULLNESS = 0.4
# Each layer's pitch across x and across y.
_PITCHES = {
    "li1": (460, 340),
    "met1": (340, 340),
    "met2": (460, 460),
    "met3": (680, 680),
    "met4": (920, 920),
    "met5": (3400, 3400),
}


class Die(NamedTuple):
    width: int
    height: int

    @classmethod
    def holding(cls, cell_area_um2: float) -> "Die":
        """About square."""
        side = max(1000 * math.sqrt(cell_area_um2 / FULLNESS), _LEAST_SIDE)
        sites, rows = math.ceil(side / _SITE), math.ceil(side / _ROW)
        return cls((sites + 2 * _MARGIN_SITES) * _SITE, (rows + 2 * _MARGIN_ROWS) * _ROW)

    @property
    def sites(self) -> int:
        return self.width // _SITE - 2 * _MARGIN_SITES

    @property
    def rows(self) -> int:
        return self.height // _ROW - 2 * _MARGIN_ROWS

    @property
    def rows_area_um2(self) -> float:
        return self.sites * _SITE * self.rows * _ROW / 1e6

    def text(self, module: str) -> str:
        lines = ["VERSION 5.8", f"DESIGN {module}", "UNITS DISTANCE MICRONS 1000"]
        lines.append(f"DIEAREA ( 0 0 ) ( {self.width} {self.height} )")
        for row in range(self.rows):
            x, y, facing = _MARGIN_SITES * _SITE, (_MARGIN_ROWS + row) * _ROW, ("N", "FS")[row % 2]
            lines.append(
                f"ROW row{row} unithd {x} {y} {facing} DO {self.sites} BY 1 STEP {_SITE} 0"
            )
        for layer, pitches in _PITCHES.items():
            for axis, length, pitch in zip("XY", self, pitches, strict=True):
                count = length // pitch
                lines.append(f"TRACKS {axis} {pitch // 2} DO {count} STEP {pitch} LAYER {layer}")
        return "".join(f"{line} ;\n" for line in lines) + "END DESIGN\n"
