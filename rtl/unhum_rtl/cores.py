"""The table of cores. Each is a subclass of `core.Core`, made from a program of its `method`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from unhum_rtl.lazy import LazyTable

if TYPE_CHECKING:
    from unhum_rtl.core import Core

CORES: LazyTable[type["Core"]] = LazyTable(
    {
        "folded": "unhum_rtl.anf_rls.folded:Folded",
        "multiclock": "unhum_rtl.anf_rls.multiclock:Multiclock",
        "array": "unhum_rtl.array.core:ArrayCore",
    }
)


def cores_where(wanted: Callable[[type["Core"]], bool]) -> list[str]:
    """The names of the cores that are `wanted`, in the table's order."""
    return [name for name, kind in CORES.items() if wanted(kind)]
