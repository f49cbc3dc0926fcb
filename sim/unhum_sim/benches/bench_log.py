"""Reads what a bench saw."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from unhum_sim.benches.segments import MismatchError

BITS = 24  # of each word in the log
_UNKNOWN = 1 << BITS  # stands for a word with an X or Z in it


def sign_extended(name: str, bits: int) -> str:
    """Verilog that makes a word of the log from a signal of `bits` bits."""
    sign = f"{name}[{bits - 1}]"
    return name if bits == BITS else f"{{{BITS - bits}{{{sign}}}}}, {name}"


def words(path: Path, count: int) -> NDArray[np.int32]:
    """Lines of binary digits, as [line, signed word]."""
    lines = np.fromfile(path, np.uint8).reshape(-1, count * BITS + 1)
    digits = lines[:, :-1].reshape(len(lines), count, BITS)
    octets = np.packbits(digits == ord("1"), axis=-1).astype(np.int32)
    found = ((octets[..., 0] << 24) | (octets[..., 1] << 16) | (octets[..., 2] << 8)) >> 8
    return np.where((digits > ord("1")).any(-1), np.int32(_UNKNOWN), found)


def check(got: NDArray[np.int32], wanted: NDArray[np.int32], names: list[str], start: int) -> None:
    """Both are [sample from `start` on, name]."""
    for n, i in np.argwhere(got != wanted)[:1].tolist():
        value = "X" if got[n, i] == _UNKNOWN else got[n, i]
        raise MismatchError.of(start + n, names[i], value, wanted[n, i])
