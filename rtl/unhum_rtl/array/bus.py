"""The sequencer's bus to the ports of `unhum.track.fixed.ports`."""

from amaranth import signed
from amaranth.lib import data
from amaranth.lib.wiring import Out, Signature

from unhum.compiler.sequencer.numbers import INTEGER_BITS
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.ports import WritePort

PORT_BITS = max(WritePort).bit_length()


def request(design: ArrayDesign) -> Signature:
    """An access takes a clock for each beat, and serves an element in each lane."""
    return Signature(
        {
            "read": Out(1),
            "write": Out(1),
            "port": Out(PORT_BITS),
            "beat": Out(range(design.beats)),
            "value": Out(data.ArrayLayout(INTEGER_BITS, design.lanes)),
            "flag": Out(1),
        }
    )


def answer(design: ArrayDesign) -> data.ArrayLayout:
    """It comes a clock after its read. The widest is the unsigned half of a sum."""
    return data.ArrayLayout(signed(design.sum_format.bits // 2 + 1), design.lanes)
