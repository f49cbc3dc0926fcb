"""The data sheet of one export, in Markdown."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.metadata import version

from amaranth.lib.wiring import In

from unhum.interface.program import HERTZ_FRACTION
from unhum_rtl.axi.wrapper import Axi
from unhum_rtl.blocks.clocks import DOMAINS
from unhum_rtl.package.facts import Facts

_PORTS = {
    "clk": "Rising edge",
    "clk_fs": "One rising edge for each sample. All other ports belong to it",
    "clk_2fs": "Twice as fast",
    "clk_mfs": "Once for each harmonic",
    "clk_2mfs": "Twice for each harmonic",
    "rst": "Synchronous, active high. Needed, since nothing has an initial value; one edge will do",
    "in_valid": "A sample is on offer",
    "in_ready": "It is taken at an edge at which both are high and `rst` is low",
    "in_first": "It is channel 0. Channels follow in order",
    "in_sample": "Two's complement",
    "bypass": "Taken with the sample: give it back unchanged. Adaptation goes on",
    "hold": "Taken with the sample: learn nothing from it. Hum is still subtracted",
    "out_valid": "A result is on offer",
    "out_ready": "It is taken at an edge at which both are high, and is stable until then",
    "out_sample": "The sample less its hum, in two's complement, saturated",
    "out_first": "The sample's `in_first`",
    "out_stray": "The sample came after a frame's last channel, and is unchanged",
    "out_frequency": f"The mains in Hz, unsigned, with {HERTZ_FRACTION} fraction bits",
    "out_locked": "Hum is being subtracted",
    "out_saturated": "An input was at a rail, or a result saturated. Stays set until reset",
}

_FILES = """\
| `{m}.v`{more} | Verilog-2005. Every module's name begins with `{m}` |
| `{m}.sdc` | Timing constraints |
| `{m}.vlt` | Waivers: `verilator --lint-only -Wall --top-module {m} {m}.vlt {m}*.v` |
| `{m}.core` | `fusesoc --cores-root . run --target sim unhum:ip:{m}`, or `--target lint` |
| `tb/` | `iverilog -o sim {m}*.v tb/{m}_tb.v && vvp sim` prints PASS or FAIL |"""

_STREAM = """\
```text
edge         0     1   ...  {a:^5} {b:^5} {c:^5}
clk       ___/‾‾\\__/‾‾\\...___/‾‾\\__/‾‾\\__/‾‾\\_
in_valid  ‾‾‾‾\\________...____________________
in_ready  ‾‾‾‾\\________...{ready}
in_sample < x >--------...--------------------
out_valid _____________...____/‾‾‾‾‾‾‾‾‾‾‾\\___
out_ready _____________...__________/‾‾‾‾‾\\___
out_sample-------------...----<     y     >---
```"""

_BUS = """\
`axi/{m}_axi.v` holds its own copy of the core, whose rates can change{needs}.
`axi/{m}_axi.h` has the registers for C. Everything runs on `aclk`, and `aresetn` is
synchronous and active low. No output depends combinationally on an input.

`s_axis_*` takes samples in the low {bits} bits of a {width}-bit TDATA, and `m_axis_*` gives one
result for each, extended by its sign. TLAST passes through. TUSER holds adaptation for that sample;
tie it low if you do not use it. {frames}

`s_axil_*` has 32-bit registers. Reading an address that is not listed, or writing one that is only
for reading, gets SLVERR. A new rate holds from the next {step} on; one beyond its range is
limited to it. The C header converts to these integers."""

_TIMING = {
    "folded": """\
Latency: `out_valid` rises {latency} edges after the one that takes the sample. One sample is inside
at a time, and takes {cycles} clocks, so `clk` must be {needs} or faster. A sample that restarts the
core, as the first does, is quicker and passes unchanged.""",
    "multiclock": """\
Latency: the result of a sample appears {latency} edges of `clk_fs` after it is taken. A period has
{cycles} ticks, at {needs}. The clocks must be staggered as below, and run through the period
after a reset. `{m}_clocks` makes them from one clock, a tick for each edge with `tick` high;
release its `rst` before the core's.""",
    "array": """\
Latency: `out_valid` rises {latency} edges after the one that takes the sample, unless earlier
results still wait. It takes a sample every {pace} clocks at best, and at times pauses. A frame
takes at most {cycles:.1f} clocks on average, so `clk` must be {needs} or faster. A source that
cannot wait needs a queue of {backlog} samples at {clock:g} MHz.

After reset `in_ready` stays low while the memories are cleared. It depends combinationally on
`in_first`. A frame that is too short or too long is put right by the next `in_first`.
`out_frequency` and `out_locked` belong to no one result.""",
}

_MEMORIES = """\
Replace `{m}_ram.v` to use SRAM macros. A word is read in one clock. Contents need no initial
value. What is read during a write, to the same word or through the same port, may be anything."""


def text(facts: Facts, verilog: str, bus: Axi | None) -> str:
    core, m = facts.core, facts.module
    generator = core.clock_generator()
    more = f", `{m}_clocks.v`" * bool(generator) + f", `{m}_ram.v`" * bool(memories(m, verilog))
    widths = dict.fromkeys(() if generator else ("clk", "rst"), ("in", 1))
    for name, pin in core.signature.members.items():
        widths[name] = "in" if pin.flow == In else "out", len(getattr(core, name))
    order = sorted(widths, key=list(_PORTS).index)
    parts = [
        f"# `{m}`",
        f"Cancels mains hum. Generated by unhum {version('unhum')}; MIT licence. It has been "
        "simulated, and has not been tried on a physical board or in silicon.",
        _table(["Setting", "Value"], core.program.settings.items()),
        "| Files | Are |\n| --- | --- |\n" + _FILES.format(m=m, more=more),
        "## Ports",
        _table(
            ["Port", "Direction", "Bits", "Meaning"],
            [(f"`{n}`", *widths[n], _PORTS[n]) for n in order],
        ),
        "## Timing",
        *_timing(facts),
        *_memories(m, verilog),
        *(_bus(m, bus, bool(memories(m, verilog))) if bus else ()),
    ]
    return "\n\n".join(parts) + "\n"


def _timing(facts: Facts) -> Iterator[str]:
    core, latency = facts.core, facts.core.latency
    yield _TIMING[core.name].format(
        m=facts.module,
        latency=latency,
        cycles=core.clocks_per_frame,
        pace=core.pace,
        needs=f"{facts.least_clock_hz / 1e6:.4g} MHz",
        clock=facts.clock_hz / 1e6,
        **core.figures(facts.clock_hz),
    )
    if clocks := core.clock_generator():
        ticks = range(min(clocks.ticks, 40) + 2)
        rows = ["tick      " + "".join(f"{tick:<8}" for tick in ticks[::4]).rstrip()]
        rows += [
            f"clk_{n:6}" + "".join("_‾"[clocks.level(n, t)] * 2 for t in ticks) for n in DOMAINS
        ]
        yield "\n".join(["```text", *rows, "```"])
    else:
        ready = "‾" * 20 if core.room > 1 else "_" * 16 + "/‾‾‾"
        yield _STREAM.format(a=latency, b=latency + 1, c=latency + 2, ready=ready)


def memories(module: str, verilog: str) -> Counter[tuple[str, int, int]]:
    """How many there are of each kind, width and depth."""
    found = re.findall(rf"{module}_ram_(\w+) #\(\.DEPTH\((\d+)\), \.WIDTH\((\d+)\)\)", verilog)
    return Counter((kind, int(width), int(depth)) for kind, depth, width in found)


def _memories(module: str, verilog: str) -> Iterator[str]:
    if used := memories(module, verilog):
        yield "## Memories"
        yield _MEMORIES.format(m=module)
        rows = [(f"`{module}_ram_{kind}`", *shape, n) for (kind, *shape), n in sorted(used.items())]
        yield _table(["Module", "WIDTH", "DEPTH", "Instances"], rows)


def _bus(module: str, bus: Axi, has_memories: bool) -> Iterator[str]:
    frames = "Channels are counted from 0, and the sample after TLAST is channel 0."
    yield "## AXI wrapper"
    yield _BUS.format(
        m=module,
        needs=f"; it needs `{module}_ram.v`" * has_memories,
        bits=bus.core.program.bits,
        width=len(bus.s_axis_tdata),
        frames=frames * bus.core.framed,
        step="cycle of the mains" if bus.core.block_frames > 1 else "sample",
    )
    rows = [
        (
            f"0x{r.address:02X}",
            r.name.upper(),
            f.name,
            f"{f.low + f.bits - 1}:{f.low}",
            f.access,
            "" if f.initial is None else f"0x{f.initial:X}",
            f.meaning,
        )
        for r in bus.registers
        for f in r.fields
    ]
    yield _table(["Address", "Register", "Field", "Bits", "Access", "Reset", "Meaning"], rows)
    spans = [
        (
            r.name.upper(),
            f"{r.least} to {r.most}",
            f"{_number(r.value(r.least))} to {_number(r.value(r.most))} {r.unit}",
        )
        for r in bus.core.rates
    ]
    yield _table(["Rate", "Integer", "Stands for"], spans)


def _number(value: float) -> str:
    return "no limit" if math.isinf(value) else f"{max(value, 0):.3g}"


def _table(head: list[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join(
        f"| {' | '.join(map(str, row))} |" for row in (head, ["---"] * len(head), *rows)
    )
