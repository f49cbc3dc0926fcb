import re

from support import ROOT


def test_the_manuals_example_runs():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/compiler.md").read_text(), re.S)
    assert "assert" in example
    exec(example, {})
