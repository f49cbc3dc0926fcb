"""Where the Verilog keeps the model's state."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from amaranth.utils import ceil_log2
from numpy.typing import NDArray

from unhum.track.fixed import design as d
from unhum.track.fixed import model
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.model import UNWRITTEN, State
from unhum.track.fixed.words import Port

_SINGLES = {
    "credit": model.CREDIT,
    "coming": model.NEXT,
    "oscillator.phase": model.PHASE,
    "oscillator.step": model.STEP,
    "engine.dither": model.DITHER,
    "path.next_depth": model.NEXT_DEPTH,
}


def registers(state: State) -> dict[str, int]:
    return {path: int(state.singles[at]) for path, at in _SINGLES.items()}


def memories(design: ArrayDesign, state: State) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each one's path and words. A word that is not in use is UNWRITTEN."""
    for lane in range(design.lanes):
        own = np.s_[:, lane : lane + design.turns]
        for name in "abc":
            yield f"engine.{name}{lane}_ram.words", _spaced(state.registers[own])
        yield f"engine.table{lane}_ram.words", _spaced(state.table[own])

    lines, channels = state.lines.astype(object), state.channels.astype(object).T
    coarse, fine, total = (
        lines[..., port : port + 2] for port in (Port.COARSE, Port.FINE, Port.SUM_HIGH)
    )
    terms = {
        "coarse": _packed((coarse, d.COARSE_BITS)),
        "fine": _packed((fine, d.FINE_BITS)),
        "sum": _packed((total, design.sum_bits)),
    }
    for name, words in terms.items():
        columns = words.reshape(design.channels, -1)
        for i, column in enumerate(columns.T if design.parallel else [_spaced(columns)]):
            yield f"path.{name}{i}_ram.words", column
    widths = {
        "high_pass": (design.section_bits, design.section_bits + 1),
        "block": (d.HASH_BITS, 1, 1, 1, 1),
        "notch": (d.LEVEL_BITS, d.DEPTH_BITS, 1, 1),
    }
    fields = iter(channels)
    for name, bits in widths.items():
        yield f"path.{name}_ram.words", _packed(*((next(fields), width) for width in bits))


def _spaced(rows: NDArray[Any]) -> NDArray[Any]:
    """A row starts at a multiple of a power of two."""
    spare = (1 << ceil_log2(rows.shape[1])) - rows.shape[1]
    return np.pad(rows, ((0, 0), (0, spare)), constant_values=UNWRITTEN).ravel()


def _packed(*fields: tuple[NDArray[Any], int]) -> Any:
    total: Any = 0
    for value, bits in reversed(fields):
        total = total << bits | value % 2**bits
    return total
