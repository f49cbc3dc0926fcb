"""`unhum inspect`, --report, and what the command says."""

import json
import re
from html.parser import HTMLParser
from importlib.metadata import version

import numpy as np
import pytest

from support import scene
from unhum.trials import signals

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
    assert [found["src"][:10] for tag, found in tags if tag == "img"] == ["data:image"] * 3
    assert {*NAMES, "unhum: <i>.csv", version("unhum"), "half_width", "neighbour_width"} <= set(
        texts
    )
    assert f"unhum clean '<i>.csv' -o out.csv {' '.join(options)} --json" in texts
