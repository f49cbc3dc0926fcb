"""Where the Verilog keeps the model's state."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from amaranth.utils import ceil_log2
from numpy.typing import NDArray

from unhum.compiler.sequencer.interpreter import UNWRITTEN
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import COARSE, FINE
from unhum.track.fixed.model import ArrayModel
from unhum.track.fixed.sample_path import MONITOR_FIELDS, NOTCH_FIELDS, SECTIONS


def registers(model: ArrayModel) -> dict[str, int]:
    """Return the value of each register, by its path in the Verilog."""
    control = model.core.control[0]
    return {
        "credit": int(control["credit"]),
        "next_channel": int(control["next_channel"]),
        "nco.phase": int(control["phase"]),
        "nco.step": int(control["step"]),
        "sequencer.rounding_offset": int(model.sequencer.control[0]["rounding_offset"]),
        "path.wide_notch.next_depth": int(control["next_depth"]),
    }


def memories(design: ArrayDesign, model: ArrayModel) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield each RAM's path and words. A word that is not in use is UNWRITTEN."""
    sequencer, path = model.sequencer, model.core.path
    for lane in range(design.lanes):
        elements = np.s_[:, lane : lane + design.beats]
        for port in "abc":
            yield f"sequencer.{port}{lane}_ram.words", _flattened(sequencer.registers[elements])
        yield f"sequencer.state{lane}_ram.words", _flattened(sequencer.state_ram[elements])

    terms = {
        "synthesiser.coarse": path.coarse % 2**COARSE.bits,
        "synthesiser.fine": path.fine % 2**FINE.bits,
        "correlator.sum": path.sums % 2**design.sum_format.bits,
    }
    for name, words in terms.items():
        for i, column in enumerate(words.T if design.parallel else [_flattened(words)]):
            yield f"path.{name}{i}_ram.words", column

    sections = {name: f.bits for name, f in zip(SECTIONS, design.section_formats, strict=True)}
    records = {"high_pass": sections, "monitor": MONITOR_FIELDS, "wide_notch": NOTCH_FIELDS}
    for stage, widths in records.items():
        yield f"path.{stage}.channels_ram.words", _packed(path.channels, widths)


def _flattened(rows: NDArray[Any]) -> NDArray[Any]:
    """Lay the rows end to end, each padded to a power of two."""
    spare = (1 << ceil_log2(rows.shape[1])) - rows.shape[1]
    return np.pad(rows, ((0, 0), (0, spare)), constant_values=UNWRITTEN).ravel()


def _packed(records: NDArray[Any], widths: dict[str, int]) -> Any:
    """Join those fields into words, the first lowest. A word may be wider than 64 bits."""
    words: Any = 0
    for name, bits in reversed(widths.items()):
        words = (words << bits) | (records[name].astype(object) % 2**bits)
    return words
