"""What `unhum export --tinytapeout` writes, run as the shuttle's workflow would run it."""

import json
import os
import subprocess
from xml.etree import ElementTree

import pytest
import yaml

from support import need_icarus
from unhum_boards import toolchain
from unhum_sim.runners import builds


@pytest.fixture
def project(unhum_command, tmp_path):
    def export(*options):
        code, out, err = unhum_command(
            "export", "--tinytapeout", "-o", tmp_path, "--json", *options
        )
        assert code == 0, err
        info = yaml.safe_load((tmp_path / "info.yaml").read_text())
        assert json.loads(out)["module"] == info["project"]["top_module"]
        return info, err

    return export


def failures(folder, *settings):
    """Of the project's own tests."""
    need_icarus()
    environment = os.environ | {"PATH": toolchain.search_path()}
    subprocess.run(["make", "clean"], cwd=folder / "test", env=environment, capture_output=True)
    subprocess.run(["make", *settings], cwd=folder / "test", env=environment, capture_output=True)
    cases = list(ElementTree.parse(folder / "test/results.xml").iter("testcase"))
    assert len(cases) == 2
    return [case.get("name") for case in cases if case.find("failure") is not None]


def test_it_has_the_shuttles_form(project, tmp_path):
    info, said = project("--prefix", "lab")
    about = info["project"]
    assert (info["yaml_version"], about["top_module"], said) == (6, "tt_um_lab_folded", "")
    assert (about["tiles"], about["clock_hz"]) == ("6x2", 10_000_000)
    assert list(info["pinout"]) == [f"{bus}[{n}]" for bus in ("ui", "uo", "uio") for n in range(8)]
    assert sorted(about["source_files"]) == sorted(p.name for p in tmp_path.glob("src/*.v"))
    sheet = (tmp_path / "docs/info.md").read_text()
    assert all(f"## {part}" in sheet for part in ("How it works", "How to test", "External hard"))
    assert "Nothing has been fabricated" in sheet

    builds.require("verilator")
    quiet = "-Wno-DECLFILENAME", "-Wno-UNUSEDSIGNAL"
    lint = ["verilator", "--lint-only", "-Wall", *quiet, *about["source_files"]]
    subprocess.run(lint, cwd=tmp_path / "src", check=True)


def test_no_tile_size_is_stated_that_was_not_routed(project):
    info, said = project("--harmonics", 4)
    assert (info["project"]["tiles"], "left for you" in said) == ("", True)


@pytest.mark.hardware
def test_its_own_tests_pass_and_can_fail(project, tmp_path):
    project()
    assert failures(tmp_path) == []
    top = tmp_path / "src/tt_um_unhum_folded.v"
    right = top.read_text()
    top.write_text(right.replace(".in_sample(frame[15:0])", ".in_sample(frame[16:1])"))
    assert len(failures(tmp_path, "SAMPLES=5")) == 2
    top.write_text(right.replace("ignored <= busy", "ignored <= 1'b0"))
    assert failures(tmp_path, "SAMPLES=5") == ["a_frame_that_is_early_or_cut_short_changes_nothing"]


@pytest.mark.parametrize(
    ("options", "message"),
    [("--core multiclock", "only folded fits"), ("--clock 0.7", "through the SPI port")],
)
def test_what_cannot_work_is_refused(unhum_command, here, options, message):
    code, _, err = unhum_command("export", "--tinytapeout", "-o", "out", *options.split())
    assert (code, message in err, (here / "out").exists()) == (2, True, False)
