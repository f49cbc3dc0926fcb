"""The benches of `unhum bench`: speed and quality, beside the tools that people use today.

To add one, write a module here with the two functions of `Bench`, and name it in `BENCHES`. The
command's parser reads this table, so importing it must load no bench and no library.
"""

from importlib import import_module
from typing import Any, Protocol, cast

Facts = dict[str, Any]  # as `--json` prints them


class Bench(Protocol):
    def measure(self) -> Facts:
        """Runs the bench. No other bench may use the keys that it returns."""

    def lines(self, facts: Facts) -> list[str]:
        """The table of what `measure` returned, as text."""


# Each value of `--only`, and its module. Without that option they all run, in this order.
BENCHES = {
    "speed": "speed",
    "field-speed": "field_speed",
    "memory": "memory",
    "files": "large",
    "quality": "quality",
    "targets": "targets",
    "probes": "probes",
    "draws": "draws",
    "track": "track",
    "ablation": "ablation",
    "field": "field",
    "recordings": "recordings",
    "table-b1": "table_b1",
    "fixed-point": "fixed_point",
    "originals": "originals",
    "link": "link",
}


def load(name: str) -> Bench:
    return cast(Bench, import_module(f"{__name__}.{BENCHES[name]}"))
