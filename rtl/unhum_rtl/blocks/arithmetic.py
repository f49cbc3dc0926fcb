"""The operations of `unhum.anf_rls.fixed.machine` as logic."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from unhum.anf_rls.fixed.machine import QUOTIENT_BITS, WORD_BITS

WORD = signed(WORD_BITS)
PRODUCT = signed(2 * WORD_BITS)

DIVISION_STEPS = QUOTIENT_BITS + 1  # the first finds out whether the quotient overflows


def named(m: Module, value: Value, name: str) -> Signal:
    """`value` as a signal. Amaranth would otherwise build the expression anew at each use."""
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


def fits(value: Value, bits: int) -> Value:
    """Whether a signed value survives being cut to `bits`."""
    return ~value[bits - 1 :].any() | value[bits - 1 :].all()


def saturate(m: Module, value: Value, bits: int, stem: str = "") -> tuple[Value, Value]:
    """A signed value limited to `bits`; and whether it had to be. `stem` names the wires."""
    fitting = named(m, fits(value, bits), f"{stem}_fitting".lstrip("_"))
    rail = Cat((~value[-1]).replicate(bits - 1), value[-1])
    limited = Mux(fitting, value[:bits], rail).as_signed()
    return named(m, limited, f"{stem}_limited".lstrip("_")), ~fitting


def accumulate(
    m: Module, c: Value, product: Value, shift: Value, negate: Value
) -> tuple[Value, Value]:
    """c ± round(product / 2^shift), saturated; and whether it saturated."""
    wide = Signal(signed(PRODUCT.width + 1), name="wide")
    m.d.comb += wide.eq(product << 1 >> shift)
    return add_rounded(m, c, wide, negate)


def add_rounded(m: Module, c: Value, wide: Value, negate: Value) -> tuple[Value, Value]:
    """As `accumulate`, for a term that is already shifted, and has its rounding bit below it."""
    if len(wide) < WORD_BITS + 2:
        wide = wide | Const(0, signed(WORD_BITS + 2))
    # Negating is complementing the term and its rounding bit, which enters as the carry.
    flipped = named(m, Mux(negate, ~wide, wide), "flipped")
    carry, term = flipped[0], flipped[1:].as_signed()
    # A term that needs more than one extra bit saturates whatever c is.
    near = named(m, fits(term, WORD_BITS + 1), "near")
    total = named(m, c + term[: WORD_BITS + 1].as_signed() + carry, "total")
    saturated = named(m, ~near | ~fits(total, WORD_BITS), "saturated")
    sign = named(m, Mux(near, total[-1], term[-1]), "sign")
    rail = Cat((~sign).replicate(WORD_BITS - 1), sign)
    return Mux(saturated, rail, total[:WORD_BITS]).as_signed(), saturated


def division_start(dividend: Value) -> Value:
    """The work register of a restoring division: the dividend's magnitude, then its sign.

    Complementing a negative dividend, and later its quotient, rounds towards minus infinity.
    """
    return Mux(dividend[-1], Cat(~dividend[:-1], 1), dividend.as_unsigned())


def division_step(
    m: Module, work: Value, divisor: Value, first: Value | bool, bits: int = QUOTIENT_BITS
) -> Value:
    """Shift one quotient bit into `work`. The quotient has `bits`, and a sign."""
    low, high, sign, word = work[:bits], work[bits:-1], work[-1], len(divisor)
    if first is False:  # past the first step, the remainder is under twice the divisor
        high = high[:word]
    difference = named(m, high - divisor[: word - 1], "difference")
    goes = ~difference[-1]
    remainder = Mux(goes, difference, high)[: word - 1]
    return Cat(goes, low, remainder, Const(0, len(work) - bits - 1 - word), sign)


def division_result(work: Value, divisor: Value, bits: int = QUOTIENT_BITS) -> Value:
    """The quotient, after a step for each of its bits and one more."""
    quotient, overflow, sign = work[:bits], work[bits], work[-1]
    magnitude = quotient | overflow.replicate(bits)
    result = Cat(magnitude ^ sign.replicate(bits), sign)
    return Mux(divisor > 0, result, 0).as_signed()


def divide(m: Module, dividend: Value, divisor: Value, bits: int = QUOTIENT_BITS) -> Value:
    """All the steps at once."""
    work = named(m, division_start(dividend), "work")
    for step in range(bits + 1):
        work = named(m, division_step(m, work, divisor, step == 0, bits), "work")
    return division_result(work, divisor, bits)
