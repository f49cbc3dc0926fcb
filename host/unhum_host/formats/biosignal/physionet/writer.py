"""Writes a recording as a WFDB record, a part at a time."""

import re
from pathlib import Path

import numpy as np

from unhum_host.formats import storage
from unhum_host.formats.biosignal.physionet.record import check_name, first_and_checksum
from unhum_host.formats.recording import UNDATED, Recording
from unhum_host.formats.storage import Records

_LARGEST = 2e9  # of 32 bits


def write(path: Path, recording: Recording) -> list[str]:
    check_name(path)
    count, length, data = len(recording.channels), recording.length, path.with_suffix(".dat")
    spans = list(storage.spans(count, 0, length))
    peaks, whole = np.zeros(count), np.ones(count, bool)
    for span in spans:
        x = np.nan_to_num(recording.physical(None, *span).astype(float), posinf=0, neginf=0)
        peaks, whole = np.maximum(peaks, np.abs(x).max(1)), whole & (x == np.round(x)).all(1)
    # Whole numbers stay as they are. Others get the power of ten that fills 32 bits best.
    gains = 10 ** np.floor(np.log10(_LARGEST / np.where(peaks > 0, peaks, 1)))
    gains[whole & (peaks < _LARGEST)] = 1
    bits = 16 if (peaks * gains).max() < 2**15 - 1 else 32
    dtype = f"<i{bits // 8}"
    with data.open("wb") as file:
        for span in spans:
            x = np.round(recording.physical(None, *span) * gains[:, None])
            file.write(np.where(np.isfinite(x), x, -(2 ** (bits - 1))).T.astype(dtype).tobytes())

    stored = Records(data, 0, dtype, [1] * count, length)
    lines = [f"{path.stem} {count} {recording.fs:.12g} {length}"]
    if start := recording.start:
        lines[0] += f" {start.time()}"
        if start.date() != UNDATED:
            lines[0] += f" {start:%d/%m/%Y}"
    for i, (channel, gain) in enumerate(zip(recording.channels, gains, strict=True)):
        unit = (
            re.sub(r"[^\w^?%/-]", "_", re.sub("[µμ]", "u", channel.unit), flags=re.ASCII) or "adu"
        )
        first, checksum = first_and_checksum(stored, i)
        name = " ".join(channel.name.split())
        lines.append(
            f"{data.name} {bits} {gain:.12g}(0)/{unit} {bits} 0 {first} {checksum} 0 {name}"
        )
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return ["precision beyond 9 digits"] if recording.samples.dtype.itemsize > 4 else []
