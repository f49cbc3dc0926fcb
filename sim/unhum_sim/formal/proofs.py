"""What is proved, and of which design."""

from unhum_boards.link.protocol import Identity
from unhum_boards.link.server import OVERHEAD
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.anf_rls.microcode import Microcode
from unhum_rtl.array.core import ArrayCore
from unhum_rtl.blocks.arithmetic import DIVISION_STEPS
from unhum_rtl.core import Core
from unhum_rtl.verilog import export
from unhum_sim.formal import Proof, source, units


def folded(core: Folded) -> Proof:
    code = Microcode(core.program)
    ops, dues = [code.layout.from_bits(word) for word in code.instructions], [0]
    for op in reversed(ops):
        dues.append(1 if op.last else dues[-1] + 2 + (1 + DIVISION_STEPS) * op.divides)
    bits = {f"{name.upper()}_BIT": code.layout[name].offset for name in ("divides", "last")}
    defines = {
        **_stream(core),
        **bits,
        "LENGTH": len(ops),
        "COUNTER_BITS": (len(ops) - 1).bit_length(),
        "OP_BITS": code.layout.size,
        "STEPS": DIVISION_STEPS,
        "DUES": f"{16 * len(ops)}'h" + "".join(f"{due:04x}" for due in dues[1:]),
        "DIVIDES": f"{len(ops)}'b" + "".join(f"{op.divides}" for op in reversed(ops)),
        "LASTS": f"{len(ops)}'b" + "".join(f"{op.last}" for op in reversed(ops)),
    }
    # Covers end with the first sample, which only restarts the core: Z3 does not reach the second.
    first = dues[-1] + 3
    cut = "core/t:$mul core/w:result"
    included = {"inside.svh": source("folded.svh")}
    return Proof(
        "stream", export.verilog(core, "core"), 2, (first, first + 2), cut, defines, included
    )


def array(core: ArrayCore) -> Proof:
    word = len(core.in_sample) + 3
    pulses = [f"\\core.path.pulse{clock} " for clock in range(core.latency, 0, -1)]
    words = [f"\\core.results.storage[{place}] " for place in reversed(range(core.room))]
    parts = f"""\
(* hierconn *) wire {", ".join(pulses)};
(* hierconn *) wire [{word - 1}:0] {", ".join(words)};
wire [{len(pulses) - 1}:0] pulses = {{{", ".join(pulses)}}};
wire [{word * len(words) - 1}:0] words = {{{", ".join(words)}}};
"""
    included = {"inside.svh": source("array.svh"), "parts.svh": parts}
    depth = core.latency + 2 * core.pace + 2
    cut = "core*/t:$mul t:*core_ram_* t:core_sequencer t:core_nco"
    defines = _stream(core) | {"FRAMED": ""}
    return Proof(
        "stream", export.verilog(core, "core"), depth, (0, 3 * depth), cut, defines, included
    )


def _stream(core: Core) -> dict[str, object]:
    return {"BITS": len(core.in_sample), "LATENCY": core.latency, "ROOM": core.room}


def link(core: Core, index_bits: int = 11) -> Proof:
    server = units.Link(Identity.of(core, 2**index_bits - OVERHEAD))
    return Proof(
        "link",
        export.verilog(server, "board"),
        7,
        (103, 105),
        "t:*board_ram_*",
        {"INDEX": index_bits},
    )


def rounding() -> Proof:
    return Proof("rounding", export.verilog(units.Rounding(), "units"))


def divider(word: int, quotient: int) -> Proof:
    design = export.verilog(units.Divider(word, quotient), "units")
    return Proof("divider", design, defines={"WORD": word, "QUOTIENT": quotient})
