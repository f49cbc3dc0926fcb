"""Intan's files, written as its application notes lay them out, and read back by neo."""

import struct

import numpy as np
import pytest
from neo.rawio import IntanRawIO
from numpy.testing import assert_array_equal

import unhum
from known_files import FS, X

BLOCK, BLOCKS = 128, 70
COUNTS = X[:, : BLOCK * BLOCKS].round().astype("<i2")
CLEANED = unhum.clean(COUNTS, FS).round()
PULSES = (np.arange(BLOCK * BLOCKS) % 700 < 9).astype("<u2")
AMPLIFIERS = [("A-000", 0), ("A-001", 0)]


def text(value=""):
    return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")


def header(suffix, channels):
    if suffix == ".rhd":
        head = struct.pack("<Ihhfh6fh2f", 0xC6912702, 3, 0, FS, *[0] * 10)
    else:
        head = struct.pack("<Ihhfh8fh2f2h3f", 0xD69127AC, 1, 0, FS, *[0] * 14, 1e-6, 0, 0)
    head += 3 * text() + struct.pack("<2h", 0, 0) + text("n/a") + struct.pack("<h", 1)
    head += text("Port A") + text("A") + struct.pack("<3h", 1, len(channels), 2)
    for i, (name, kind) in enumerate(channels):
        rest = bytes(20 if suffix == ".rhd" else 22)
        head += 2 * text(name) + struct.pack("<4h", i % 2, i % 2, kind, 1) + rest
    return head


def write(path, stamps=None):
    stamps = np.arange(BLOCK * BLOCKS) if stamps is None else stamps
    amplifiers = list(COUNTS.view("<u2") ^ 0x8000)
    if path.suffix == ".rhd":
        channels = [*AMPLIFIERS, ("A-AUX1", 1), ("DIGITAL-IN-00", 4)]
        runs = [*amplifiers, amplifiers[0][::4], PULSES]
    else:
        channels, runs = [*AMPLIFIERS, ("DIGITAL-IN-00", 5)], [*amplifiers, PULSES, PULSES, PULSES]
    runs = [stamps.astype("<i4").view("<u2"), *runs]
    blocks = np.hstack([run.reshape(BLOCKS, -1) for run in runs])
    path.write_bytes(header(path.suffix, channels) + blocks.tobytes())
    return path


def streams(path):
    (reader := IntanRawIO(path, ignore_integrity_checks=True)).parse_header()
    count = reader.signal_streams_count()
    return [reader.get_analogsignal_chunk(stream_index=i).T.astype(int) for i in range(count)]


@pytest.mark.parametrize("suffix", [".rhd", ".rhs"])
def test_only_the_amplifiers_change(cleaned_to, tmp_path, suffix):
    source = write(tmp_path / f"a{suffix}")
    before, after = streams(source), streams(cleaned_to(source, tmp_path / f"b{suffix}"))
    assert_array_equal(after[0] - 2**15, CLEANED)
    assert len(after) == 3
    np.testing.assert_equal(after[1:], before[1:])


def test_a_jump_of_the_count_is_a_break_and_a_cut_block_stays(clean_file, here):
    n = np.arange(BLOCK * BLOCKS)
    whole = write(here / "a.rhd", n + 77 * (n >= 30 * BLOCK)).read_bytes()
    (here / "a.rhd").write_bytes(whole[:-100])
    facts = clean_file("a.rhd", "-o", "b.rhd")
    assert (facts["pieces"], "no whole record" in facts["warnings"][0]) == (2, True)
    assert (here / "b.rhd").read_bytes()[-500:] == whole[-600:-100]


@pytest.mark.parametrize("per_channel", [False, True])
def test_samples_in_files_beside_the_header(clean_file, here, per_channel):
    (folder := here / "in").mkdir()
    (folder / "info.rhd").write_bytes(header(".rhd", AMPLIFIERS))
    np.arange(COUNTS.shape[1], dtype="<i4").tofile(folder / "time.dat")
    files = {"amp-A-000.dat": COUNTS[0], "amp-A-001.dat": COUNTS[1]}
    for name, counts in (files if per_channel else {"amplifier.dat": COUNTS.T}).items():
        counts.tofile(folder / name)
    assert clean_file("in", "-o", "out")["cleaned"] == ["in/info.rhd"]
    assert_array_equal(streams(here / "out/info.rhd")[0], CLEANED)
