"""The proofs hold, their covers are reached, and they fail on designs that are wrong."""

from dataclasses import replace

import pytest

from support import array_program, program
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.array.core import ArrayCore
from unhum_rtl.errors import CheckError
from unhum_sim.formal import proofs

pytestmark = pytest.mark.hardware

PROOFS = {
    "folded": (lambda: proofs.folded(Folded(program())), 2),
    "array": (lambda: proofs.array(ArrayCore(array_program(30_000, 32, 3))), 3),
    "parallel": (lambda: proofs.array(ArrayCore(array_program(30_000, 1024, 8, parallel=True))), 3),
    "link": (lambda: proofs.link(Folded(program())), 1),
    "rounding": (proofs.rounding, 3),
    "divider": (lambda: proofs.divider(8, 5), 3),
}


@pytest.mark.parametrize("name", PROOFS)
def test_it_is_proved_and_not_vacuous(name, tmp_path):
    proof, covers = PROOFS[name][0](), PROOFS[name][1]
    proof.run("prove", tmp_path)
    assert len(proof.run("cover", tmp_path)) == covers


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("folded", "if (out_ready)", "if (1'b1)"),
        ("folded", "steps_left <= 5'h14", "steps_left <= 5'h15"),
        ("array", " & (occupancy != 2'h3)", ""),
        ("link", "escaped <= ", "escaped <= escaped | "),
        ("rounding", "flipped[0]", "1'b0"),
        ("divider", "~dividend", "dividend"),
    ],
)
def test_a_wrong_design_is_not_proved(name, right, wrong, tmp_path):
    proof = PROOFS[name][0]()
    assert right in proof.design
    with pytest.raises(CheckError, match="failed assertion"):
        replace(proof, design=proof.design.replace(right, wrong)).run("prove", tmp_path)


def test_folded_needs_all_of_its_stated_latency(tmp_path):
    proof = PROOFS["folded"][0]()
    sooner = proof.defines | {"LATENCY": proof.defines["LATENCY"] - 1}
    with pytest.raises(CheckError, match="failed assertion"):
        replace(proof, defines=sooner).run("prove", tmp_path)
