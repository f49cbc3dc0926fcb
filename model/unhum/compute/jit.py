"""Numba's decorators as the kernels use them, with a cache that notices every edit.

Numba keeps a compiled function until that function's own file changes. But what it calls, inlines
or reads as a constant is compiled into it too, from whatever file.

Write kernels as plain loops. One assignment of an array to a slice, or one `np.median`, takes
Numba seconds to compile.
"""

import hashlib
import re
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_OUR_IMPORTS = re.compile(rb"^from (unhum[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

_loading = threading.Lock()
SAMPLES, RESULTS = "samples", "results"


def compiled(**options: object) -> Callable[[Any], Any]:
    """`numba.njit` with these options, free of the GIL, and cached on disk."""

    def decorate(function: Any) -> Any:
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        dispatcher._cache = _Cache(function)
        return dispatcher

    return decorate


# Without Numba's runtime a kernel can allocate nothing, and a slice costs no reference counting.
kernel = compiled(error_model="numpy", _nrt=False)
allocating_kernel = compiled(error_model="numpy")
inline = numba.njit(inline="always")


def load_now(function: Any, *arguments: Any) -> None:
    """Compile or load a kernel for such arguments, and never again for others.

    SAMPLES stands for any rows of float32 or float64, which are read; RESULTS for new ones.
    """
    with _loading:
        if function.signatures:
            return
        for dtype in (numba.float32, numba.float64):
            stand_ins = {
                SAMPLES: numba.types.Array(dtype, 2, "A", readonly=True, aligned=False),
                RESULTS: numba.types.Array(dtype, 2, "C"),
            }
            kinds = [stand_ins[a] if isinstance(a, str) else numba.typeof(a) for a in arguments]
            function.compile(tuple(kinds))
        function.disable_compile()


class _Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (AttributeError, ImportError):  # an older version's index names a type that is gone
            self.flush()
            return None

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(signature, codegen), _digest(self._py_func.__module__)


@cache
def _digest(module: str) -> str:
    """Of a module's source, and that of all of ours that it imports, however indirectly."""
    reached = [module]
    for name in reached:  # the list grows on the way
        reached += sorted(set(_imported_by(name)) - set(reached))
    return hashlib.sha256(b"".join(map(_source, reached))).hexdigest()


def _imported_by(module: str) -> Iterator[str]:
    for parent, names in _OUR_IMPORTS.findall(_source(module)):
        for name in re.findall(r"\w+", re.sub(r" as \w+", "", names.decode())):
            child = f"{parent.decode()}.{name}"
            yield child if child in sys.modules else parent.decode()


@cache
def _source(module: str) -> bytes:
    return Path(str(sys.modules[module].__file__)).read_bytes()
