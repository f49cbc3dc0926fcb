"""Tables as people save them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unhum
from support import channels
from unhum_host import formats
from unhum_host.formats.recording import Hints

X = np.round(channels(2, fs=256, seconds=8).noisy * 100, 2)
PLAIN = "time,Fz µV,Cz\n" + "".join(f"{n / 256:.3f},{a},{b}\n" for n, (a, b) in enumerate(X.T))
BODY = PLAIN.partition("\n")[2]


def with_times(spell):
    return "".join(f"{spell(n / 256)},{a},{b}\n" for n, (a, b) in enumerate(X.T))


SAVED = {
    "plain": PLAIN.encode(),
    "marked": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, unmarked": PLAIN.encode("utf-16-be"),
    "code page, decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode("cp1252"),
    "old Macintosh": PLAIN.replace("\n", "\r").encode("mac-roman"),
    "blanks": ("# time Fz Cz\n" + BODY.replace(",", "   ")).encode(),
    "titles": ('Study 7\n# a 5" disk\n\nsep=,\n' + PLAIN).encode(),
    "units": ("time,Fz,Cz\ns,µV,-\n" + BODY).encode(),
    "empty rows": PLAIN.replace("\n", "\n\n,,\n", 9).encode(),
    "trailing commas": PLAIN.replace("\n", ",\n").encode(),
    "quoted": (
        '"' + PLAIN.replace(",", '","').replace("\n", '"\n"').replace(".", ",")[:-1]
    ).encode(),
    "no header": BODY.encode(),
    "milliseconds": ("Time (ms),a,b\n" + with_times(lambda t: round(1000 * t))).encode(),
    "clock": (
        "Timestamp,a,b\n" + with_times(lambda t: f"2021-03-04 23:59:{t + 50:06.3f}")
    ).encode(),
    "Unix time": ("time,a,b\n" + with_times(lambda t: f"{t + 1.6e9:.6f}")).encode(),
}


@pytest.mark.parametrize("saved", SAVED)
def test_every_spelling_gives_the_same(clean_file, here, saved):
    (here / "IN.TXT").write_bytes(SAVED[saved])
    facts = clean_file("IN.TXT", "-o", "out.txt")
    assert (facts["fs_hz"], facts["pieces"], facts["warnings"]) == (256, 1, [])
    cleaned = formats.read(here / "out.txt", Hints()).physical([1, 2])
    assert_allclose(cleaned, unhum.clean(X, 256), rtol=0, atol=0.0055)  # two decimals, as it had
    assert (here / "out.txt").stat().st_size < 1.02 * len(SAVED[saved])
    assert (here / "out.txt").read_bytes()[:4] == SAVED[saved][:4]


def test_one_column_of_decimal_commas(here):
    (here / "in.csv").write_text("\n".join(map(str, X[0])).replace(".", ","))
    assert_array_equal(formats.read(here / "in.csv", Hints(256)).physical(), X[:1])


def test_a_marker_column_may_mix_words_and_numbers(clean_file, here):
    rows = [f"{line},{'go' if n == 7 else 0}" for n, line in enumerate(BODY.splitlines())]
    (here / "in.csv").write_text("\n".join(["t,a,b,Marker", *rows]))
    assert clean_file("in.csv", "-o", "out.csv")["unchanged"] == ["t", "Marker"]
    assert (here / "out.csv").read_text().splitlines()[8].endswith(",go")


def test_a_jump_in_time_is_a_break(clean_file, here):
    (here / "in.csv").write_text(with_times(lambda t: f"{t + 7.31 * (t >= 3):.4f}"))
    assert clean_file("in.csv", "-o", "out.npy")["pieces"] == 2
    wanted = [unhum.clean(part, 256) for part in np.split(X, [768], axis=1)]
    assert_array_equal(np.load("out.npy")[1:], np.hstack(wanted))


def test_fs_overrides_a_time_column_with_a_warning(clean_file, here):
    (here / "in.csv").write_text(BODY)
    facts = clean_file("in.csv", "-o", "out.csv", "--fs", 307.2)
    assert (round(facts["mains_hz"]), facts["warnings"]) == (
        60,
        ["--fs is used, though the file gives 256 Hz"],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a,b\n" + with_times(lambda t: 1024 * t), "steps by 4, and does not name its unit"),
        ("time,a,b\n" + with_times(lambda t: t**2), "is uneven; required: --fs"),
        (with_times(lambda t: int(256 * t)), "no time column; required: --fs"),
        (PLAIN.replace("\n1.000,", "\n#DIV/0!,"), "line 258, column 1: '#DIV/0!'"),
        (BODY.replace("0.000,", "about 0,"), "line 1, column 1: 'about 0'"),
        ("1,234.5\t1,300.1\n" * 50, "'1,234.5' is not a number with a decimal comma"),
        (PLAIN.replace("\n1.000,", "\n"), "line 258 has 2 cells"),
    ],
    ids=range(7),
)
def test_what_is_ambiguous_is_named(unhum_command, here, text, message):
    (here / "in.csv").write_text(text)
    code, _, err = unhum_command("clean", "in.csv", "-o", "out.csv")
    assert (code, err.count("\n")) == (2, 1)
    assert message in err
