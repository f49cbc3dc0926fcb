import subprocess
import sys

KERNEL = """
from unhum.compute.jit import kernel
from unhum_trial_step import (
    step,
)

@kernel
def run(x):
    return step(x)

print(run(1), len(run.stats.cache_hits))
"""
STEP = """
from unhum.compute.jit import inline
from unhum_trial_size import SIZE

@inline
def step(x):
    return x {} SIZE
"""


def test_the_cache_notices_an_edit_to_an_inlined_function_or_its_constant(tmp_path):
    (tmp_path / "unhum_trial.py").write_text(KERNEL)

    def run(operator, size):
        (tmp_path / "unhum_trial_step.py").write_text(STEP.format(operator))
        (tmp_path / "unhum_trial_size.py").write_text(f"SIZE = {size}")
        command = [sys.executable, "-B", "-c", "import unhum_trial"]
        result, hits = map(int, subprocess.check_output(command, cwd=tmp_path).split())
        return result, "cached" if hits else "compiled"

    assert run("+", 2) == (3, "compiled")
    assert run("+", 2) == (3, "cached")
    assert run("-", 2) == (-1, "compiled")
    assert run("-", 5) == (-4, "compiled")
