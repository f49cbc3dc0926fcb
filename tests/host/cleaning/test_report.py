"""`unhum inspect`, --report, and what the command says."""

import json
import re
from html.parser import HTMLParser
from importlib.metadata import version

import numpy as np
import pytest

from support import scene
from unhum.trials import signals
from unhum.trials.scenes import slow_noise

pytestmark = pytest.mark.usefixtures("here")
NAMES = ["<script>alert(1)</script>", r"$\oops$ & co", "quiet"]


@pytest.fixture
def table():
    rng, t = np.random.default_rng(0), np.arange(30_000) / 500
    hum = signals.hum(rng, 59.9 + 0.05 * np.sin(2 * np.pi * t / 30), 500, (1, 0, 0.3))
    x = [signals.background(rng, len(t), 500) + size * hum for size in (0.5, 4, 0)]
    np.savetxt("<i>.csv", np.c_[t, *x], "%.5f", ",", header=",".join(["time", *NAMES]), comments="")
    return "<i>.csv"


def test_inspect(unhum_command, table):
    facts = json.loads(unhum_command("inspect", table, "--json")[1])
    assert facts["mains_hz"] == pytest.approx(59.9, abs=0.005)
    assert facts["range_hz"] == pytest.approx([59.85, 59.95], abs=0.01)
    assert [line["harmonic"] for line in facts["lines"]] == [1, 3]
    assert [c["name"] for c in facts["worst_channels"]] == [NAMES[1], NAMES[0], NAMES[2]]
    assert facts["worst_channels"][0]["hum_rms"] == pytest.approx(4, rel=0.05)
    assert re.search(
        r"Mains: 59.90\d Hz, drifting by 3\d.\d mHz", unhum_command("inspect", table)[1]
    )


def test_no_hum_is_said_and_nothing_changes(unhum_command, clean_file, here):
    np.save("in.npy", scene().clean)
    assert "No hum found" in unhum_command("inspect", "in.npy", "--fs", 1000)[1]
    facts = clean_file("in.npy", "-o", "out.npy", "--fs", 1000, "--report", "r.html")
    assert "no steady hum" in facts["warnings"][0]
    assert (here / "out.npy").read_bytes() == (here / "in.npy").read_bytes()
    assert "None was found" in (here / "r.html").read_text()


def test_cleaning_that_removed_little_is_said(clean_file):
    np.save("in.npy", scene(hertz=50.4).noisy)
    facts = clean_file("in.npy", "-o", "out.npy", "--fs", 1000, "--method", "dft", "--mains", 50)
    assert "cleaning removed little" in facts["warnings"][0]


def test_the_report_stands_alone_and_keeps_names_as_text(clean_file, here, table):
    tags, texts = [], []

    class Parser(HTMLParser):
        handle_data = texts.append

        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

    options = ["--method", "interpolate", "--set", "half_width=0.5", "--report", "r.html"]
    clean_file(table, "-o", "out.csv", *options)
    Parser().feed((here / "r.html").read_text())
    assert not {"script", "i", "link"} & {tag for tag, _ in tags}
    assert [found["src"][:10] for tag, found in tags if tag == "img"] == ["data:image"] * 4
    assert {*NAMES, "unhum: <i>.csv", version("unhum"), "half_width", "neighbour_width"} <= set(
        texts
    )
    assert f"unhum clean '<i>.csv' -o out.csv {' '.join(options)} --json" in texts


def test_a_channel_without_hum_is_not_called_cleaned(clean_file, table):
    facts = clean_file(table, "-o", "out.csv")
    assert facts["cleaned"] == NAMES[:2]
    assert facts["why_unchanged"]["quiet"] == "no hum was found"


def test_hum_that_rounding_keeps_is_not_called_absent(clean_file):
    rng, t = np.random.default_rng(0), np.arange(30_000) / 500
    hum = np.outer([20, 0.3, 0], np.sin(2 * np.pi * 50 * t))
    np.save("in.npy", x := (hum + rng.normal(0, 2, hum.shape)).round().astype("i2"))
    facts = clean_file("in.npy", "-o", "out.npy", "--fs", 500)
    assert (np.load("out.npy")[1:] == x[1:]).all()
    assert facts["why_unchanged"] == {
        "1": "any hum is under half a step of the file's integers",
        "2": "no hum was found",
    }


@pytest.mark.parametrize(
    ("flutter", "options", "least", "most"),
    [(0, [], 0.3, 1), (0.3, [], 3, 9), (0.3, ["--set", "motion=false"], 0.3, 1.5)],
)
@pytest.mark.parametrize("dtype", ["f8", "i2"])
def test_the_band_that_was_touched_is_given(clean_file, here, dtype, flutter, options, least, most):
    s = scene(500, snr_in=-10, levels=(1, 0, 0.3))
    gain = 1 + flutter * slow_noise(np.random.default_rng(0), 20_000, 500, 0.08)
    np.save("in.npy", (200 * (s.clean + (s.noisy - s.clean) * gain)).astype(dtype))
    facts = clean_file("in.npy", "-o", "out.npy", "--fs", 500, "--report", "r.html", *options)
    assert [(band["harmonic"], round(band["hz"])) for band in facts["touched"]] == [
        (1, 50),
        (3, 150),
    ]
    low, high = facts["touched"][0]["band_hz"]
    assert least < 50 - low < most
    assert least < high - 50 < most
    assert f"<td>{high:.1f}</td>" in (here / "r.html").read_text()
