"""SKY130 as open_pdks installs it, and so volare and ciel too."""

from dataclasses import dataclass
from pathlib import Path

from unhum_boards.asic.mapping import Style

CELLS = "sky130_fd_sc_hd"
VARIANT = "sky130A"

# Cells for power gating, probing, delay and scan; and flip-flops with an enable, which are larger
# than a plain one behind a multiplexer.
AVOIDED = tuple(f"{CELLS}__{name}*" for name in ("lpflow", "probe", "clkdly", "sd", "se", "ed"))
STYLE = Style(
    AVOIDED,
    few_wires=True,
    finishing=(
        f"hilomap -hicell {CELLS}__conb_1 HI -locell {CELLS}__conb_1 LO",
        f"insbuf -buf {CELLS}__buf_1 A X",
    ),
)

_REFERENCE = f"libs.ref/{CELLS}"
_PLACES = {
    "liberty": f"{_REFERENCE}/lib/{CELLS}__tt_025C_1v80.lib*",
    "technology": f"{_REFERENCE}/techlef/{CELLS}__nom.tlef",
    "abstracts": f"{_REFERENCE}/lef/{CELLS}.lef",
    "drawings": f"{_REFERENCE}/gds/{CELLS}.gds",
    "extraction": f"libs.tech/*lane/rules.openrcx.{VARIANT}.nom*",
    "rules": f"libs.tech/klayout/drc/{VARIANT}_mr.drc",
}


@dataclass(frozen=True)
class Pdk:
    liberty: Path  # the typical corner
    technology: Path
    abstracts: Path
    drawings: Path
    extraction: Path
    rules: Path

    @classmethod
    def find(cls, folder: Path) -> "Pdk":
        """`folder` is sky130A, or holds it, as $PDK_ROOT does."""
        root = (folder / VARIANT if (folder / VARIANT).is_dir() else folder).absolute()
        found = {name: min(root.glob(place), default=None) for name, place in _PLACES.items()}
        if not any(found.values()):
            raise ValueError(
                f"--pdk must be the folder {VARIANT}, with libs.ref and libs.tech in it, or the "
                f"folder above; {folder} is neither. `ciel` and open_pdks install one"
            )
        if missing := [_PLACES[name] for name, path in found.items() if path is None]:
            raise ValueError(f"the PDK in {root} lacks {' and '.join(missing)}")
        return cls(**{name: path for name, path in found.items() if path})
