"""The sample path's three kinds of RAM, and the sequencer's way into them.

The sequencer reaches them only while the stream is stopped, so the two never compete for a port.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Value
from amaranth.lib.wiring import Out, Signature
from amaranth.utils import ceil_log2

from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import REFERENCE
from unhum_rtl.array import bus
from unhum_rtl.array.stage import Fixed
from unhum_rtl.blocks import ram
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.ram import Ram


def access(design: ArrayDesign) -> Signature:
    """The sequencer's request, with its chosen channel. While `active`, it has the RAMs."""
    decoded = {"active": Out(1), "channel": Out(range(design.channels))}
    return Signature(dict(bus.request(design).members) | decoded)


def reference_load(design: ArrayDesign) -> Signature:
    """One term of the next frame's references, from the NCO."""
    return Signature(
        {"valid": Out(1), "bank": Out(1), "term": Out(range(design.terms))}
        | {"value": Out(Fixed(REFERENCE))}
    )


def columns(design: ArrayDesign) -> int:
    return design.terms // design.clocks_per_sample


def add(m: Module, name: str, memory: Ram) -> Ram:
    """Add a RAM, and name its wires after it: in the Verilog, some become the stage's ports."""
    for port in memory.signature.members:
        getattr(memory, port).name = f"{name}_{port}"
    memory.read.name = f"{name}_enable"  # by this ending, lint allows it to be unused
    return ram.add(m, name, memory)


def references(m: Module, design: ArrayDesign, load: Any, beats: Any) -> list[Value]:
    """Return each column's reference, a clock after its beat.

    There are two banks: the NCO fills one while a frame uses the other.
    """
    found = []
    for column in range(columns(design)):
        banks = add(m, f"references{column}", Ram(REFERENCE.bits, 2 * design.clocks_per_sample))
        is_own = load.term == column if design.parallel else 1
        m.d.comb += [
            banks.read.eq(beats.valid),
            banks.read_address.eq(Cat(beats.bank, beats.index)),
            banks.write_address.eq(Cat(load.bank, load.term)),
            banks.write.eq(load.valid & is_own),
            banks.write_data.eq(load.value),
        ]
        found.append(banks.read_data.as_signed())
    return found


def term_ram(design: ArrayDesign, width: int, single: bool = False, style: str = "") -> Ram:
    """Return a column's RAM, with a word for each channel and beat, at Cat(beat, channel)."""
    return Ram(width, design.channels << ceil_log2(design.clocks_per_sample), single, style)


def term_address(design: ArrayDesign, access: Any, stream: Value) -> Value:
    """Return the address for a `term_ram`: the sequencer's while it is active, or the stream's."""
    term = Cat() if design.parallel else Cat(access.port[0], access.beat)
    return Mux(access.active, Cat(term, access.channel), stream)


def term_written(design: ArrayDesign, access: Any, port: int, column: int) -> Value:
    """Return whether the sequencer writes that column, through a complex port."""
    if design.parallel:
        return access.write & (access.port == port + column % 2)
    return access.write & (access.port[1:] == port // 2)


def channel_ram(
    m: Module,
    design: ArrayDesign,
    slot: Any,
    access: Any,
    updated: Any,
    port: int,
    written: Value | int = 0,
) -> Any:
    """Keep a record for each channel, and return it as it was before this slot.

    Each sample replaces it with `updated`, and a write to the port replaces it with `written`. The
    sequencer may also read it, and then it is the chosen channel's, a clock later.
    """
    records = add(m, "channels", Ram(updated.shape().size, design.channels))
    overwrites = named(m, access.write & (access.port == port), "overwrites")
    m.d.comb += [
        records.read.eq(slot.upcoming | access.read),
        records.read_address.eq(Mux(access.active, access.channel, slot.upcoming_channel)),
        records.write_address.eq(Mux(overwrites, access.channel, slot.channel)),
        records.write.eq(overwrites | (slot.valid & ~slot.stray)),
        records.write_data.eq(Mux(overwrites, written, updated)),
    ]
    return updated.shape()(records.read_data)
