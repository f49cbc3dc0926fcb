"""Components whose ports are described, and fixed-point formats as the types of those ports."""

from typing import Any

from amaranth import Const, Module, Shape, ShapeCastable, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Component, Member

from unhum.track.fixed.formats import FixedFormat
from unhum_rtl.blocks.notes import Notes


class Fixed(ShapeCastable):
    """A `FixedFormat` as an Amaranth shape. Its values are plain integers."""

    def __init__(self, format_: FixedFormat) -> None:
        self._format = format_

    def as_shape(self) -> Shape:
        return Shape(self._format.bits, self._format.signed)

    def const(self, init: int | None) -> Const:
        return Const(init or 0, self.as_shape())

    def from_bits(self, bits: int) -> int:
        return int(self.const(bits).value)

    def __call__(self, value: Value) -> Value:
        """Read the lowest bits of a value as this format."""
        if value.shape() == self.as_shape():
            return value
        word = value[: self._format.bits]
        return word.as_signed() if self._format.signed else word

    def __repr__(self) -> str:
        sign = "Signed" if self._format.signed else "Unsigned"
        return f"{sign}, in units of 2^{-self._format.fraction}" if self._format.fraction else sign


def rescale(value: Value, source: FixedFormat, to: FixedFormat) -> Value:
    """Move the binary point, rounding down."""
    return value.shift_left(to.fraction - source.fraction)


class Stage(Component):
    """Each port is given with its description, which also goes into the Verilog."""

    def __init__(self, **ports: tuple[Member, str]) -> None:
        super().__init__({name: member for name, (member, _) in ports.items()})
        self.notes = Notes(
            signals={
                name: f"{about}. {member.shape}" if _is_fixed(member) else about
                for name, (member, about) in ports.items()
            }
        )

    def drive(self, m: Module, **sources: Any) -> None:
        """Connect inputs by name. A fixed-point one must be given its own width and sign."""
        for name, source in sources.items():
            port, member = getattr(self, name), self.signature.members[name]
            if member.is_signature:
                wiring.connect(m, source, port)
                continue
            pairs = zip(port, source, strict=True) if member.dimensions else [(port, source)]
            for wire, value in pairs:
                if _is_fixed(member) and value.shape() != wire.shape():
                    stage = type(self).__name__
                    raise TypeError(f"{stage}.{name} is {wire.shape()}, got {value.shape()}")
                m.d.comb += wire.eq(value)


def _is_fixed(member: Member) -> bool:
    return member.is_port and isinstance(member.shape, Fixed)


def adder_tree(terms: list[Value]) -> Value:
    half = len(terms) // 2
    return adder_tree(terms[:half]) + adder_tree(terms[half:]) if half else terms[0]
