"""Sound files with unusual headers."""

import struct

import numpy as np
import pytest
import soundfile

from known_files import (
    FS,
    N,
    X,
    gone,
)


@pytest.mark.parametrize("size", [0x7FFFF000, 0x80000000])
def test_wav_written_to_a_pipe(tmp_path, cleaned_to, size):
    """A writer that cannot seek leaves a large size, and not always 0xFFFFFFFF."""
    soundfile.write(source := tmp_path / "a.wav", X.T.astype(np.int16), FS)
    raw = bytearray(source.read_bytes())
    raw[4:8], raw[40:44] = struct.pack("<I", size + 36), struct.pack("<I", size)
    source.write_bytes(raw)
    assert soundfile.info(source).frames == N
    assert gone(soundfile.read(cleaned_to(source, tmp_path / "b.wav"), dtype="int16")[0][:, 0])


def test_big_endian_wav_is_cleaned_or_called_so(tmp_path, try_clean):
    soundfile.write(tmp_path / "a.wav", X.T.astype(np.int16), FS, endian="BIG")
    code, _, errors = try_clean(tmp_path / "a.wav", tmp_path / "b.wav")
    assert code == 0 or "endian" in errors.split("a.wav")[-1]
