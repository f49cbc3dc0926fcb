"""BrainVision as other programs write it, and as people rename it."""

import pytest

from known_files import (
    gone,
    read_first,
    write_brainvision,
)


def test_brainvision_in_latin_1_can_be_opened_under_an_accented_name(tmp_path, cleaned_to):
    source = write_brainvision(tmp_path, encoding="latin-1")
    assert not gone(read_first(source))
    assert gone(read_first(cleaned_to(source, tmp_path / "geprüft.vhdr")))


@pytest.mark.parametrize(
    "quirk",
    [
        {"kind": "ASCII"},
        {"kind": "UINT_16"},
        {"named": "$b"},
        {"named": "old_name"},
        {"name": "Prüfung", "encoding": "latin-1"},
    ],
    ids=["ascii", "uint16", "dollar_b", "renamed", "latin_1_name"],
)
def test_brainvision_variant(tmp_path, cleaned_to, quirk):
    cleaned_to(write_brainvision(tmp_path, **quirk), tmp_path / "b.vhdr")


def test_brainvision_whose_marker_file_is_lost(tmp_path, cleaned_to):
    source = write_brainvision(tmp_path)
    (tmp_path / "a.vmrk").unlink()
    assert not gone(read_first(source))
    assert gone(read_first(cleaned_to(source, tmp_path / "b.vhdr")))
