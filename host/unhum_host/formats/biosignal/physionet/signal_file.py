"""The samples of one signal file, as signal(5) lays them out, read and written in parts."""

import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import wfdb

from unhum_host.formats import storage
from unhum_host.formats.kit import sizes
from unhum_host.formats.storage import Records, Rows, Samples

BITS = {"80": 8, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}
BITS |= {"508": 8, "516": 16, "524": 24, "310": 10, "311": 10, "8": 32}
# The type of each word, and the word that stands for 0.
_PLAIN = {"80": ("u1", 2**7), "160": ("<u2", 2**15), "16": ("<i2", 0), "61": (">i2", 0)}
_PLAIN |= {"24": ("i3", 0), "32": ("<i4", 0)}
_FLAC = {"508": "PCM_S8", "516": "PCM_16", "524": "PCM_24"}
RECODED = {"310": "16", "311": "16", "8": "32"}  # rare ones, which wfdb reads whole
_BYTES = {"310": 4 / 3, "311": 4 / 3, "8": 1}


@dataclass(frozen=True)
class SignalFile:
    path: Path
    header: Any
    record: str  # its name for wfdb
    signals: list[int]

    @property
    def fmt(self) -> str:
        return str(self.header.fmt[self.signals[0]])

    @property
    def counts(self) -> list[int]:
        """Of each signal's samples in a frame."""
        return [self.header.samps_per_frame[i] or 1 for i in self.signals]

    @property
    def _offset(self) -> int:
        return int(self.header.byte_offset[self.signals[0]] or 0)

    @property
    def _flac_padding(self) -> int:
        """The zero bits below a sample, which soundfile puts at the top of an int32."""
        return 32 - BITS[self.fmt]

    def frames(self, notes: list[str]) -> int:
        stated = self.header.sig_len
        if self.fmt in _FLAC:
            held = (soundfile.info(self.path).frames - self._offset) // self.counts[0]
            sizes.check_plausible(self.path, stated, held)
            return int(min(stated or held, held))
        size = sum(self.counts) * _BYTES.get(self.fmt, BITS[self.fmt] / 8)
        return sizes.stated_records(self.path, size, stated, notes, self._offset)

    def read(self, frames: int, channels: list[int], start: int, stop: int) -> Rows:
        if self.fmt in _PLAIN:
            stored = self._records(self.path, frames).read(channels, start, stop)
            return stored.astype(np.int32) - _PLAIN[self.fmt][1]
        if self.fmt in RECODED:
            return np.array([self._whole[i][start:stop] for i in channels])
        count = self.counts[channels[0]]
        first, last = start // count // 2 * 2, -(-stop // count)  # two frames fill whole bytes
        table, columns = self._table(first, last), np.cumsum([0, *self.counts])
        runs = [table[:, columns[i] : columns[i + 1]].ravel() for i in channels]
        return np.array(runs)[:, start - first * count : stop - first * count]

    def save(self, target: Path, frames: int, cleaned: Samples) -> None:
        """Other bytes stay, such as the header with which PhysioNet's .mat files begin."""
        if self.fmt in _FLAC:
            self._save_flac(target, frames, cleaned)
            return
        shutil.copyfile(self.path, target)
        with target.open("r+b") as file:
            if self.fmt in RECODED:
                file.truncate(self._offset)
            step = max(storage.CHUNK // 8 // sum(self.counts), 1) * 2
            for first in range(0, frames, step):
                table = self._cleaned_table(cleaned, first, min(first + step, frames))
                self._put(file, first * sum(self.counts), table.ravel())

    def _records(self, path: Path, frames: int) -> Records:
        return Records(path, self._offset, _PLAIN[self.fmt][0], self.counts, frames)

    @cached_property
    def _whole(self) -> list[Rows]:
        options = {"physical": False, "smooth_frames": False, "ignore_skew": True}
        return list(wfdb.rdrecord(self.record, channels=self.signals, **options).e_d_signal)

    def _table(self, first: int, last: int) -> Rows:
        """[frame, sample of the frame]"""
        width, count = sum(self.counts), self.counts[0]
        if self.fmt in _FLAC:
            start, length = self._offset + first * count, (last - first) * count
            x = soundfile.read(self.path, length, start, dtype="int32", always_2d=True)[0]
            x = x.reshape(last - first, count, -1).swapaxes(1, 2) >> self._flac_padding
            return np.asarray(x.reshape(-1, width))
        total = (last - first) * width
        with self.path.open("rb") as file:
            file.seek(self._offset + first * width * 3 // 2)
            return _unpacked(file.read(-(-total * 3 // 2)))[:total].reshape(-1, width)

    def _cleaned_table(self, cleaned: Samples, first: int, last: int) -> Rows:
        runs = [
            cleaned.read([i], first * n, last * n).reshape(-1, n) for i, n in enumerate(self.counts)
        ]
        return np.hstack(runs)

    def _put(self, file: Any, at: int, words: Rows) -> None:
        fmt = RECODED.get(self.fmt, self.fmt)
        file.seek(place := self._offset + at * BITS[fmt] // 8)
        if fmt == "212":
            old = file.read(-(-len(words) * 3 // 2))  # the last byte may hold half of another
            pairs = _unpacked(old)
            pairs[: len(words)] = words
            file.seek(place)
            file.write(_packed(pairs)[: len(old)])
        elif fmt == "24":
            file.write(words.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
        else:
            words = np.where(words == -(2 ** (BITS[self.fmt] - 1)), -(2 ** (BITS[fmt] - 1)), words)
            file.write((words + _PLAIN[fmt][1]).astype(_PLAIN[fmt][0]).tobytes())

    def _save_flac(self, target: Path, frames: int, cleaned: Samples) -> None:
        rows, count, rate = (
            range(len(self.signals)),
            self.counts[0],
            soundfile.info(self.path).samplerate,
        )
        with soundfile.SoundFile(
            target, "w", rate, len(rows), _FLAC[self.fmt], format="FLAC"
        ) as out:
            with soundfile.SoundFile(self.path) as old:
                out.write(old.read(self._offset, "int32", always_2d=True))
                for start, stop in storage.spans(len(rows), 0, frames * count):
                    out.write(cleaned.read(rows, start, stop).T << self._flac_padding)
                old.seek(self._offset + frames * count)
                out.write(old.read(-1, "int32", always_2d=True))


def _unpacked(raw: bytes) -> Rows:
    """Format 212: the middle byte of three holds the high four bits of both samples."""
    triples = np.frombuffer(raw + bytes(-len(raw) % 3), np.uint8).reshape(-1, 3)
    first_low, middle, second_low = triples.T.astype(np.int32)
    first = ((middle & 0x0F) << 8) | first_low
    second = ((middle >> 4) << 8) | second_low
    unsigned = np.column_stack([first, second]).ravel()
    return np.asarray((unsigned ^ 0x800) - 0x800)  # extends the sign of 12 bits


def _packed(words: Rows) -> bytes:
    """Pack pairs of 12-bit samples as format 212: the inverse of `_unpacked`."""
    first, second = (words & 0xFFF).reshape(-1, 2).T
    middle = ((second >> 8) << 4) | (first >> 8)
    return np.column_stack([first & 0xFF, middle, second & 0xFF]).astype(np.uint8).tobytes()
