"""The table of formats, and the recipe for a new one that docs/architecture.md gives."""

import json
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import unhum
from known_files import FS, X, read_first
from unhum_host import formats
from unhum_host.formats import binary
from unhum_host.formats.interface import Codec, Format, Support

COUNTS = X.round().astype("<i2")
CLEANED = unhum.clean(COUNTS, FS).round()
HEADER = struct.pack("<4sHf", b"ACME", 2, FS)


@pytest.mark.parametrize("kind", formats.FORMATS, ids=lambda kind: kind.suffixes[0])
def test_each_line_agrees_with_its_codec(kind):
    """mypy checks a codec's functions, but cannot follow the table's text to it."""
    assert isinstance(kind.code, Codec)
    assert (kind.code.write is not None) == (kind.support is Support.CONVERT)
    assert all(formats.lookup(Path(f"a{suffix}")) is kind for suffix in kind.suffixes)


def test_names_are_recognised_without_importing_any_format(tmp_path):
    script = """
import sys
from pathlib import Path
from unhum_host import formats
for kind in formats.FORMATS:
    if not kind.headerless:
        formats.is_bare(Path("a" + kind.suffixes[0]))
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    modules = {f"unhum_host.formats.{kind.location.partition(':')[0]}" for kind in formats.FORMATS}
    assert not modules & set(loaded.split())


@pytest.fixture
def acme(here, monkeypatch):
    """Follows the recipe: its file joins formats/binary, and its line the table."""
    line = Format("binary.acme:ACME", "Acme file", (".acme",), Support.REWRITE)
    monkeypatch.setattr(formats, "FORMATS", (*formats.FORMATS, line))
    monkeypatch.setattr(
        binary, "__path__", [*binary.__path__, str(Path(__file__).with_name("recipe"))]
    )
    (here / "in.acme").write_bytes(HEADER + COUNTS.T.tobytes())
    return here / "in.acme"


def test_a_new_format_is_cleaned_and_converted(acme, cleaned_to, here):
    cleaned = cleaned_to(acme, here / "out.acme").read_bytes()
    assert cleaned == HEADER + CLEANED.T.astype("<i2").tobytes()
    assert_array_equal(np.round(read_first(cleaned_to(acme, here / "out.edf"))), CLEANED[0])


def test_a_new_format_is_inspected(acme, unhum_command):
    facts = json.loads(unhum_command("inspect", acme, "--json")[1])
    assert (facts["fs_hz"], facts["signals"], round(facts["mains_hz"])) == (FS, 2, 50)
    assert facts["worst_channels"][0]["unit"] == "µV"


@pytest.mark.parametrize(
    ("content", "message"),
    [(bytes(99), "it does not begin as Acme's files do"), (b"ACME", "not a readable Acme file")],
)
def test_a_new_format_refuses_a_damaged_file_in_one_line(acme, try_clean, content, message):
    acme.write_bytes(content)
    code, _, errors = try_clean(acme, "out.acme")
    assert (code, errors.count("\n")) == (2, 1)
    assert errors.startswith(f"unhum: {acme}: {message}")
