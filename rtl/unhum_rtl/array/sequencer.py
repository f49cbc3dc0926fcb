"""The processor of `unhum.compiler.sequencer`, with the `ArrayProgram` in its ROM."""

from dataclasses import replace
from typing import Any, NamedTuple

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from unhum.compiler.sequencer import instructions as isa
from unhum.compiler.sequencer.instructions import RESULT_LATENCY, Instruction, Opcode
from unhum.compiler.sequencer.numbers import (
    HALF_BITS,
    INTEGER_BITS,
    INTEGER_OFFSET_WORD,
    WORD_BITS,
)
from unhum.track.fixed.ports import port_name
from unhum.track.fixed.program import ArrayProgram
from unhum_rtl.array import bus
from unhum_rtl.array.multiply_add import (
    MultiplyAdd,
    is_less,
    is_positive,
    rough_reciprocal,
    rough_sqrt,
)
from unhum_rtl.array.stage import Stage
from unhum_rtl.blocks import ram
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.notes import Notes
from unhum_rtl.blocks.pipeline import flag, held
from unhum_rtl.blocks.ram import Ram
from unhum_rtl.blocks.rom import rom

_PROGRAM = "The program. A register has an element for each harmonic. r0 is 0, and r1 is 1."


def _layout(registers: int) -> data.StructLayout:
    """Return the fields of an instruction word, in which b, c and the immediate share two.

    `wide` is a constant or a jump's address; or else b's register, with a short immediate above it.
    `other` is c's register; or b's, if c is the constant.
    """
    return data.StructLayout(
        {"opcode": range(len(Opcode))}
        | dict.fromkeys(("target", "a", "other"), range(registers))
        | {"wide": HALF_BITS, "constant_b": 1, "constant_c": 1, "negate": 1}
        | {"pause": range(RESULT_LATENCY)}
    )


def _encoded(op: Instruction, layout: data.StructLayout) -> int:
    is_wide = op.constant_b or op.constant_c or op.opcode == Opcode.JUMP
    fields = op._asdict() | {
        "other": op.b if op.constant_c else op.c,
        "wide": op.immediate if is_wide else op.b | (op.immediate << layout["a"].width),
    }
    return int(layout.const({name: int(fields[name]) for name, _ in layout}).as_bits())


class _Beat(NamedTuple):
    """One beat of an instruction, in one stage of the pipeline."""

    valid: Value
    op: Any  # a view of the instruction word
    index: Value

    @property
    def immediate(self) -> Value:
        return self.op.wide[len(self.op.a) :][: bus.PORT_BITS]

    def does(self, *opcodes: Opcode) -> Value:
        return self.valid & self.op.opcode.matches(*opcodes)


class _Operands(NamedTuple):
    a: Value
    b: Value
    c: Value


class Sequencer(Stage):
    """Runs the program, for each harmonic in a lane or in a beat of its own.

    It has five stages and no interlocks: issue, which addresses the registers; execute, which
    multiplies and reaches the state RAM and the bus; choose the addend; add; round and write back.
    """

    def __init__(self, program: ArrayProgram, style: str = "") -> None:
        self._program, self._design, self._style = program, program.design, style
        super().__init__(
            request=(Out(bus.request(program.design)), "To the ports"),
            last_beat=(Out(1), "With a request: it is in its last, which scalar ports take"),
            answer=(In(bus.answer(program.design)), "A clock after a read"),
            stopped=(In(1), "The stream has no credit and has drained, so a WAIT may pass"),
        )
        codes = {
            signal: {opcode.value: f"{prefix}_{opcode.name}" for opcode in Opcode}
            for signal, prefix in (("op.opcode", "op"), ("choosing", "choosing"))
        }
        self.notes = replace(self.notes, codes=codes)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, jump = self._design, Signal()
        executing_op = Signal(_layout(design.registers), name="executing", reset_less=True)
        issuing = self._fetch(m, jump, to=executing_op.wide)
        m.d.sync += executing_op.eq(issuing.op)
        beat = held(m, issuing.index, "executing_beat")
        executing = _Beat(flag(m, issuing.valid, "executes"), executing_op, beat)
        units = [MultiplyAdd() for _ in range(design.lanes)]
        operands = self._register_files(m, issuing, executing, [unit.result for unit in units])

        request = self.request
        m.d.comb += [
            request.read.eq(executing.does(Opcode.READ)),
            request.write.eq(executing.does(Opcode.WRITE)),
            request.port.eq(executing.immediate),
            request.beat.eq(executing.index),
            *(value.eq(lane.a) for value, lane in zip(request.value, operands, strict=True)),
            request.flag.eq(is_positive(operands[0].c)),
            self.last_beat.eq(executing.valid & (executing.index == design.beats - 1)),
            jump.eq(self.last_beat & executing.does(Opcode.JUMP) & is_positive(operands[0].a)),
        ]
        addends = self._addends(m, executing, operands, self._state_rams(m, executing, operands))
        multiplies = named(m, executing_op.opcode <= isa.LAST_WITH_PRODUCT, "multiplies")
        for lane, (unit, (a, b, _), c) in enumerate(zip(units, operands, addends, strict=True)):
            m.submodules[f"unit{lane}"] = unit
            unit.drive(m, a=a, b=b, c=c, multiplies=multiplies, negate=executing_op.negate)
        return m

    def _fetch(self, m: Module, jump: Value, to: Value) -> _Beat:
        """Load each instruction, and count its beats and its pause."""
        code, layout = self._program.instructions, _layout(self._design.registers)
        counter = Signal(range(len(code)))
        words = {address: _encoded(op, layout) for address, op in enumerate(code)}
        listing = {address: isa.disassemble(op, port_name(op)) for address, op in enumerate(code)}
        fetched = rom(m, "instruction", counter, words, layout.size, Notes(_PROGRAM, words=listing))

        op = Signal(layout, reset_less=True)
        beat = Signal(range(self._design.beats))
        pause = Signal.like(op.pause, reset_less=False)
        loaded = Signal()
        issue = named(m, loaded & ((op.opcode != Opcode.WAIT) | self.stopped), "issue")
        done = named(m, issue & (beat == self._design.beats - 1), "done")
        with m.If(issue):
            m.d.sync += beat.eq(Mux(done, 0, beat + 1))
        with m.If(Mux(loaded, done & (op.pause == 0), pause == 0)):
            m.d.sync += [op.eq(fetched), counter.eq(counter + 1), loaded.eq(1)]
        with m.Elif(done):
            m.d.sync += [loaded.eq(0), pause.eq(op.pause - 1)]
        with m.Elif(~loaded):
            m.d.sync += pause.eq(pause - 1)
        with m.If(jump):
            m.d.sync += counter.eq(to)
        return _Beat(issue, op, beat)

    def _register_files(
        self, m: Module, issuing: _Beat, executing: _Beat, results: list[Value]
    ) -> list[_Operands]:
        """Return each lane's operands. A lane has three copies of its registers, one to a port."""
        op, beat = issuing.op, issuing.index
        c_beat = Mux(op.opcode == Opcode.GATHER, issuing.immediate, beat)[: len(beat)]
        b_register = Mux(op.constant_c, op.other, op.wide[: len(op.a)])
        reads = {
            "a": (Cat(beat, op.a), issuing.valid),
            "b": (Cat(beat, b_register), named(m, issuing.valid & ~op.constant_b, "b_enable")),
            "c": (Cat(c_beat, op.other), named(m, issuing.valid & ~op.constant_c, "c_enable")),
        }
        op = executing.op
        target = Cat(executing.index, op.target)
        writes = executing.valid & (op.opcode <= isa.LAST_WITH_RESULT)
        for stage in range(2, RESULT_LATENCY):
            target, writes = held(m, target, f"target{stage}"), flag(m, writes, f"writes{stage}")

        constant, operands = Cat(Const(0, HALF_BITS), op.wide), []
        style = "distributed" if self._design.parallel else ""  # the channels need the block RAMs
        for lane, result in enumerate(results):
            read = {}
            for name, (address, enable) in reads.items():
                file = Ram(WORD_BITS, self._design.registers << len(beat), style=style)
                read[name] = ram.add(m, f"{name}{lane}", file).read_data
                m.d.comb += [file.read.eq(enable), file.read_address.eq(address)]
                m.d.comb += [file.write.eq(writes), file.write_address.eq(target)]
                m.d.comb += file.write_data.eq(result)
            b = named(m, Mux(op.constant_b, constant, read["b"]), f"b{lane}")
            c = named(m, Mux(op.constant_c, constant, read["c"]), f"c{lane}")
            operands.append(_Operands(read["a"], b, c))
        return operands

    def _state_rams(self, m: Module, executing: _Beat, operands: list[_Operands]) -> list[Value]:
        """Store; and return what each lane loads, a clock later."""
        request, opcode, words = self.request, executing.op.opcode, self._program.memory_map.size
        base = Signal(range(words), reset_less=True)
        rounding_offset = Signal(HALF_BITS)
        with m.If(request.write & (request.port == isa.BASE_PORT)):
            m.d.sync += base.eq(request.value[0])
        with m.If(request.write & self.last_beat & (request.port == isa.STATUS_PORT)):
            m.d.sync += rounding_offset.eq(rounding_offset + isa.ROUNDING_STEP)

        address = named(m, (base + executing.immediate)[: len(base)], "address")
        loads = named(m, executing.does(*isa.LOADS), "state_enable")
        stores = named(m, executing.does(*isa.STORES), "stores")
        loaded = []
        for lane, (a, _, c) in enumerate(operands):
            state = Ram(HALF_BITS, words << len(executing.index), single=True, style=self._style)
            loaded.append(ram.add(m, f"state{lane}", state).read_data)
            rounded = named(m, a + Mux(opcode == Opcode.STORE, rounding_offset, 0), "rounded")
            half = Mux(opcode == Opcode.STORE_LOW, a[:HALF_BITS], rounded[HALF_BITS:])
            m.d.comb += [
                state.read.eq(loads),
                state.address.eq(Cat(executing.index, address)),
                state.write.eq(stores & is_positive(c)),
                state.write_data.eq(half),
            ]
        return loaded

    def _addends(
        self, m: Module, executing: _Beat, operands: list[_Operands], loaded: list[Value]
    ) -> list[Value]:
        """Return what each lane adds to its product, which is the result if there is none."""
        opcode = executing.op.opcode
        own = [held(m, _logic(m, opcode, *lane), f"own{i}") for i, lane in enumerate(operands)]
        gathered = own[0]  # with one lane, the register file has been read at the wanted beat
        if len(own) > 1:
            gathered = named(m, Array(own)[held(m, executing.immediate, "source")], "gathered")
        choosing, addends = held(m, opcode, "choosing"), []
        for lane, answer in enumerate(self.answer):
            addends.append(addend := Signal(WORD_BITS, name=f"addend{lane}"))
            with m.Switch(choosing):
                with m.Case(Opcode.GATHER):
                    m.d.comb += addend.eq(gathered)
                with m.Case(Opcode.READ):
                    m.d.comb += addend.eq(_plus_offset(answer))
                with m.Case(Opcode.LOAD):
                    m.d.comb += addend.eq(Cat(Const(0, HALF_BITS), loaded[lane]))
                with m.Case(Opcode.LOAD_LOW):
                    m.d.comb += addend.eq(Cat(loaded[lane], own[lane][HALF_BITS:]))
                with m.Default():
                    m.d.comb += addend.eq(own[lane])
        return addends


def _logic(m: Module, opcode: Value, a: Value, b: Value, c: Value) -> Value:
    """Return the result of an opcode that needs no arithmetic; or for any other, c."""
    b_wins = is_less(b, c) ^ (opcode == Opcode.MAXIMUM)
    compares, selects = opcode.matches(Opcode.MINIMUM, Opcode.MAXIMUM), opcode == Opcode.SELECT
    takes_b = named(m, (compares & b_wins) | (selects & is_positive(a)), "takes_b")
    root_or_c = Mux(opcode == Opcode.SQRT, rough_sqrt(c), c)
    return Mux(takes_b, b, Mux(opcode == Opcode.RECIPROCAL, rough_reciprocal(c), root_or_c))


def _plus_offset(integer: Value) -> Value:
    """Return the word of INTEGER_OFFSET + integer, with no adder.

    The offset's lowest set bit is the one above the integer, so a negative one borrows only that.
    """
    sign = integer[-1]
    low = Cat(integer, sign.replicate(INTEGER_BITS - len(integer)), ~sign)
    return Cat(low, Const(INTEGER_OFFSET_WORD, WORD_BITS)[len(low) :])
