"""The sequencer's floating-point format, against Python's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from unhum.compiler.sequencer import numbers
from unhum.compiler.sequencer.numbers import to_float, to_word

NUMBERS = st.builds(
    lambda mantissa, exponent: float(np.float32(mantissa * 2.0**exponent)),
    st.integers(-(2**24), 2**24),
    st.integers(-40, 10),
)


@given(NUMBERS, NUMBERS, NUMBERS, st.booleans())
def test_multiply_add_is_within_a_step_of_its_larger_term(a, b, c, negate):
    got = to_float(numbers.multiply_add(*map(to_word, (a, b, c)), negate))
    assert abs(got - (c - a * b if negate else c + a * b)) <= max(abs(a * b), abs(c)) * 2**-22


def test_numbers_saturate_and_vanish():
    huge, tiny = to_word(-1e30), to_word(1e-30)
    assert numbers.multiply_add(huge, huge, 0, True) == numbers.SIGN | numbers.LARGEST
    assert numbers.multiply_add(tiny, tiny, 0, False) == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_halves_are_rounded_away_from_zero(sign):
    words = map(to_word, (sign, 0.5, sign * 2.0**23))
    assert to_float(numbers.multiply_add(*words, False)) == sign * (2**23 + 1)


@given(NUMBERS, NUMBERS)
def test_comparisons(b, c):
    assert numbers.is_less(to_word(b), to_word(c)) == (b < c)
    assert numbers.is_positive(to_word(b)) == (b > 0)


def test_the_rough_functions_are_as_close_as_stated():
    x = np.geomspace(1e-20, 1e20, 5000)
    reciprocals = [to_float(numbers.rough_reciprocal(to_word(one))) for one in x]
    roots = [to_float(numbers.rough_sqrt(to_word(one))) for one in x]
    assert np.abs(reciprocals * x - 1).max() < 0.06
    assert np.abs(roots / np.sqrt(x) - 1).max() < 0.041


def test_short_numbers_have_eight_bits():
    assert [numbers.to_short(x) for x in (255, 256.9, 257.1, -0.3)] == [255, 256, 258, -77 / 256]
    assert [numbers.next_short(n) for n in (0, 255, 257, 1025)] == [0, 255, 258, 1032]
    assert numbers.short_below(1024) == 1020
