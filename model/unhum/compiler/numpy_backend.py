"""Runs equations at once, on NumPy arrays, so that they can be stepped through and tried.

>>> from unhum.compiler.values import exponential_average
>>> exponential_average(NumpyValue([0.0, 2.0]), NumpyValue(4.0), 0.5)
NumpyValue([2. 3.])
"""

import numpy as np
from numpy.typing import ArrayLike

from unhum.compiler.values import ComplexValue, DoubleValue, Term, Value
from unhum.compute.arrays import Complex


class NumpyValue(DoubleValue):
    """An array of any shape, which broadcasts as in NumPy."""

    def __init__(self, array: ArrayLike) -> None:
        self.array = np.asarray(array)

    def apply(self, operation: str, *operands: Term) -> Value:
        arrays = [term.array if isinstance(term, NumpyValue) else term for term in operands]
        with np.errstate(all="ignore"):  # both sides of a `where` are computed, as in hardware
            return NumpyValue(getattr(np, operation)(*arrays))

    def __repr__(self) -> str:
        return f"NumpyValue({self.array})"


def from_complex(array: ArrayLike) -> ComplexValue:
    return ComplexValue(NumpyValue(np.real(array)), NumpyValue(np.imag(array)))


def to_complex(value: ComplexValue) -> Complex:
    assert isinstance(value.real, NumpyValue)
    assert isinstance(value.imag, NumpyValue)
    return np.asarray(value.real.array + 1j * value.imag.array)
