"""Runs the `ArrayProgram`. Every instruction is done for each harmonic, in lanes or in turns."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Component, In, Out
from amaranth.utils import ceil_log2

from unhum.track.fixed import words
from unhum.track.fixed.design import JUMP_BITS, ArrayDesign
from unhum.track.fixed.program import ArrayProgram
from unhum.track.fixed.words import LATENCY, Instruction, Kind, Port
from unhum_rtl.array.adder import MultiplyAdd, is_less, is_positive
from unhum_rtl.blocks import ram
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.notes import Notes
from unhum_rtl.blocks.pipeline import flag, held
from unhum_rtl.blocks.ram import Ram
from unhum_rtl.blocks.rom import rom

_PORT = ceil_log2(max(Port) + 1)
_PROGRAM = "The program, on registers of which each harmonic has its own. r0 is 0, and r1 is 1."
_FORMS = {
    Kind.MULTIPLY: "{t} = {c} {sign} {a} * {b}",
    Kind.GATHER: "{t} = {c} of harmonic {n} {sign} {a} * {b}",
    Kind.READ: "{t} = port[{port}] {sign} {a} * {b}",
    Kind.SELECT: "{t} = {a} > 0 ? {b} : {c}",
    Kind.MINIMUM: "{t} = min({b}, {c})",
    Kind.MAXIMUM: "{t} = max({b}, {c})",
    Kind.RECIPROCAL: "{t} = about 1 / {c}",
    Kind.ROOT: "{t} = about sqrt({c})",
    Kind.LOAD: "{t} = table[base + {n}]",
    Kind.LOAD_LOW: "{t} = {c}, its low half from table[base + {n}]",
    Kind.STORE: "table[base + {n}] = {a}, dithered, if {c} > 0",
    Kind.STORE_HIGH: "table[base + {n}] = high half of {a}, if {c} > 0",
    Kind.STORE_LOW: "table[base + {n}] = low half of {a}, if {c} > 0",
    Kind.WRITE: "port[{port}] = {a}, with the flag {c} > 0",
    Kind.JUMP: "go to {n} if {a} > 0",
    Kind.WAIT: "wait until the stream stands still",
}


def _layout(design: ArrayDesign) -> data.StructLayout:
    """x is c's register, or b's if c is constant. y is a constant, an address, or b's and n."""
    return data.StructLayout(
        {"kind": range(len(Kind))}
        | dict.fromkeys(("target", "a", "x"), range(design.registers))
        | {"y": 16, "constant_b": 1, "constant_c": 1, "negate": 1, "pause": range(LATENCY)}
    )


def bus(design: ArrayDesign) -> wiring.Signature:
    """To the ports. A read is answered in the next clock. Shared ports see the last turn."""
    return wiring.Signature(
        {
            "read": Out(1),
            "write": Out(1),
            "last": Out(1),
            "port": Out(_PORT),
            "turn": Out(range(design.turns)),
            "value": Out(data.ArrayLayout(JUMP_BITS, design.lanes)),
            "flag": Out(design.lanes),
            "answer": In(data.ArrayLayout(signed(design.sum_bits // 2 + 1), design.lanes)),
            "still": In(1),  # the stream is, so the engine may pass a WAIT
        }
    )


def _encoded(op: Instruction, layout: data.StructLayout) -> int:
    whole = op.constant_b or op.constant_c or op.kind == Kind.JUMP
    fields = op._asdict() | {
        "x": op.b if op.constant_c else op.c,
        "y": op.n if whole else op.b | op.n << layout["a"].width,
    }
    return int(layout.const({name: int(fields[name]) for name, _ in layout}).as_bits())


def _spelt(op: Instruction) -> str:
    number = f"{words.to_float(op.n << 16):.4g}" if op.constant_b or op.constant_c else ""
    port = max((port for port in Port if port <= op.n), default=Port.COARSE)
    moves = op.kind == Kind.MAXIMUM and (op.constant_b, op.b) == (op.constant_c, op.c)
    return ("{t} = {c}" if moves else _FORMS[op.kind]).format(
        t=f"r{op.target}",
        a=f"r{op.a}",
        b=number if op.constant_b else f"r{op.b}",
        c=number if op.constant_c else f"r{op.c}",
        n=op.n,
        port=port.name.lower() + f" + {op.n - port}" * (op.n > port),
        sign="-" if op.negate else "+",
    )


class Engine(Component):
    """Five stages: registers are addressed; multiply and access; choose c; add; round and write."""

    def __init__(self, program: ArrayProgram, style: str = "") -> None:
        self._program, self._design, self._style = program, program.design, style
        super().__init__({"bus": Out(bus(program.design))})

    notes = Notes(
        codes={
            name: {kind.value: f"{name.partition('.')[0]}_{kind.name}" for kind in Kind}
            for name in ("op.kind", "then")
        }
    )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, layout = self._design, _layout(self._design)
        jump = Signal()
        op = Signal(layout, reset_less=True)
        turn = Signal(range(design.turns))
        now = layout(held(m, op.as_value(), "now"))
        issue = self._sequence(m, op, turn, jump, now.y)
        active = flag(m, issue, "active")
        this_turn = held(m, turn, "this_turn")
        last, n = active & (this_turn == design.turns - 1), now.y[len(op.a) :][:_PORT]
        base = Signal(range(self._program.table_size), reset_less=True)
        dither = Signal(16)
        place = named(m, (base + n)[: len(base)], "place")
        stores = named(
            m, active & now.kind.matches(Kind.STORE, Kind.STORE_HIGH, Kind.STORE_LOW), "stores"
        )
        m.d.comb += [
            self.bus.read.eq(active & (now.kind == Kind.READ)),
            self.bus.write.eq(active & (now.kind == Kind.WRITE)),
            self.bus.last.eq(last),
            self.bus.port.eq(n),
            self.bus.turn.eq(this_turn),
        ]
        with m.If(self.bus.write & (n == Port.BASE)):
            m.d.sync += base.eq(self.bus.value[0])
        with m.If(self.bus.write & last & (n == Port.STATUS)):
            m.d.sync += dither.eq(dither + words.DITHER_STEP)

        target, writes = Cat(this_turn, now.target), active & (now.kind <= Kind.LOAD_LOW)
        for stage in range(2, LATENCY):
            target, writes = held(m, target, f"target{stage}"), flag(m, writes, f"writes{stage}")
        other = Mux(op.kind == Kind.GATHER, op.y[len(op.a) :], turn)[: len(turn)]
        addresses = {
            "a": Cat(turn, op.a),
            "b": Cat(turn, Mux(op.constant_c, op.x, op.y[: len(op.a)])),
            "c": Cat(other, op.x),
        }
        enables = {
            "a": issue,
            "b": named(m, issue & ~op.constant_b, "b_enable"),
            "c": named(m, issue & ~op.constant_c, "c_enable"),
        }
        loads = named(m, active & now.kind.matches(Kind.LOAD, Kind.LOAD_LOW), "table_enable")
        constant, then = Cat(Const(0, 16), now.y), held(m, now.kind, "then")
        small = "distributed" * design.parallel  # many channels need all the block RAMs
        units, chosen, late = [], [], []
        for lane in range(design.lanes):
            m.submodules[f"unit{lane}"] = unit = MultiplyAdd()
            read = {}
            for name, address in addresses.items():
                file = ram.add(
                    m, f"{name}{lane}", Ram(32, design.registers << len(turn), style=small)
                )
                m.d.comb += file.read.eq(enables[name])
                m.d.comb += [file.read_address.eq(address), file.write_address.eq(target)]
                m.d.comb += [file.write.eq(writes), file.write_data.eq(unit.result)]
                read[name] = file.read_data
            a = read["a"]
            b = named(m, Mux(now.constant_b, constant, read["b"]), f"b{lane}")
            c = named(m, Mux(now.constant_c, constant, read["c"]), f"c{lane}")
            m.d.comb += [
                unit.a.eq(a),
                unit.b.eq(b),
                unit.multiplies.eq(now.kind <= Kind.READ),
                unit.negate.eq(now.negate),
                self.bus.value[lane].eq(a),
                self.bus.flag[lane].eq(is_positive(c)),
            ]
            if lane == 0:
                m.d.comb += jump.eq(last & (now.kind == Kind.JUMP) & is_positive(a))

            depth = self._program.table_size << len(turn)
            table = ram.add(m, f"table{lane}", Ram(16, depth, single=True, style=self._style))
            rounded = named(m, a + Mux(now.kind == Kind.STORE, dither, 0), "rounded")
            m.d.comb += [
                table.read.eq(loads),
                table.address.eq(Cat(this_turn, place)),
                table.write.eq(stores & is_positive(c)),
                table.write_data.eq(Mux(now.kind == Kind.STORE_LOW, a[:16], rounded[16:])),
            ]
            units.append(unit)
            chosen.append(held(m, _chosen(m, now.kind, a, b, c), f"chosen{lane}"))
            late.append(table.read_data)

        gathered = (
            named(m, Array(chosen)[held(m, n, "source")], "gathered")
            if design.lanes > 1
            else chosen[0]
        )
        for unit, own, stored, answer in zip(units, chosen, late, self.bus.answer, strict=True):
            with m.Switch(then):
                with m.Case(Kind.GATHER):
                    m.d.comb += unit.c.eq(gathered)
                with m.Case(
                    Kind.READ
                ):  # INTEGER_WORD plus the answer, which is smaller than its top bit
                    wide = Cat(answer, answer[-1].replicate(JUMP_BITS - len(answer)), ~answer[-1])
                    m.d.comb += unit.c.eq(Cat(wide, Const(words.INTEGER_WORD >> len(wide), 9)))
                with m.Case(Kind.LOAD):
                    m.d.comb += unit.c.eq(Cat(Const(0, 16), stored))
                with m.Case(Kind.LOAD_LOW):
                    m.d.comb += unit.c.eq(Cat(stored, own[16:]))
                with m.Default():
                    m.d.comb += unit.c.eq(own)
        return m

    def _sequence(self, m: Module, op: Any, turn: Signal, jump: Value, to: Value) -> Value:
        """Load `op`, and count its turns and its pause. Returns whether a turn is issued now."""
        code = self._program.instructions
        counter = Signal(range(len(code)))
        pause = Signal.like(op.pause, reset_less=False)
        loaded = Signal()
        layout = _layout(self._design)
        encoded = {place: _encoded(step, layout) for place, step in enumerate(code)}
        notes = Notes(_PROGRAM, words=dict(enumerate(map(_spelt, code))))
        following = rom(m, "instruction", counter, encoded, layout.size, notes)
        issue = named(m, loaded & ((op.kind != Kind.WAIT) | self.bus.still), "issue")
        done = named(m, issue & (turn == self._design.turns - 1), "done")
        with m.If(issue):
            m.d.sync += turn.eq(Mux(done, 0, turn + 1))
        with m.If(Mux(loaded, done & (op.pause == 0), pause == 0)):
            m.d.sync += [op.eq(following), counter.eq(counter + 1), loaded.eq(1)]
        with m.Elif(done):
            m.d.sync += [loaded.eq(0), pause.eq(op.pause - 1)]
        with m.Elif(~loaded):
            m.d.sync += pause.eq(pause - 1)
        with m.If(jump):
            m.d.sync += counter.eq(to)
        return issue


def _chosen(m: Module, kind: Value, a: Value, b: Value, c: Value) -> Value:
    compared = kind.matches(Kind.MINIMUM, Kind.MAXIMUM) & (is_less(b, c) ^ (kind == Kind.MAXIMUM))
    takes_b = named(m, compared | (kind == Kind.SELECT) & is_positive(a), "takes_b")
    reciprocal = Cat(c[:16], (words.RECIPROCAL_SEED - c[16:])[:15], 0)
    root = Cat(c[:16], (words.ROOT_SEED + c[17:31])[:15], 0)
    rough = Mux(kind == Kind.RECIPROCAL, reciprocal, Mux(kind == Kind.ROOT, root, c))
    return Mux(takes_b, b, rough)
