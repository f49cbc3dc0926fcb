"""Our Verilog writer against Amaranth's own netlist, by Yosys's SAT solver."""

import operator

from amaranth import Array, Cat, Module, Mux, signed, unsigned
from amaranth.back import rtlil
from amaranth.lib.wiring import Component, In, Out

from unhum_boards import toolchain
from unhum_rtl.verilog import convert

BINARY = [
    getattr(operator, name)
    for name in ["add", "sub", "mul", "and_", "or_", "xor", "eq", "ne", "lt", "le", "gt", "ge"]
]


class Operators(Component):
    def __init__(self):
        shapes = {"a": signed(5), "b": signed(3), "c": unsigned(4), "d": unsigned(2)}
        super().__init__({name: In(shape) for name, shape in shapes.items()} | {"y": Out(4000)})

    def elaborate(self, platform):
        a, b, c, d = values = self.a, self.b, self.c, self.d
        results = [op(x, y) for op in BINARY for x in values for y in (a, d, -3, a.as_unsigned())]
        for x in (*values, a + b, ~a, Mux(d, a, c)):
            results += [
                -x,
                ~x,
                ~~x,
                -(~x),
                x.any(),
                ~x.all(),
                x.xor(),
                x << d,
                x >> d,
                (x >> d)[1:],
            ]
            results += [
                x.bit_select(d, 3),
                (x + 1)[:2],
                (x - c)[1:],
                Mux(x, x * b, ~c) + d,
                x[:0] == 0,
            ]
        results.append(Array([a, b, c, 7])[d].as_value())
        m = Module()
        m.d.comb += self.y.eq(Cat(results))
        assert len(Cat(results)) < len(self.y)
        return m


def test_every_operator_means_the_same(tmp_path):
    (tmp_path / "theirs.il").write_text(rtlil.convert(Operators(), name="theirs"))
    (tmp_path / "ours.v").write_text(convert(Operators(), "ours"))
    script = [
        "read_rtlil theirs.il",
        "read_verilog ours.v",
        "proc",
        "miter -equiv -flatten theirs ours both",
    ]
    assert "SUCCESS" in toolchain.yosys(tmp_path, [*script, "sat -verify -prove trigger 0 both"])


def test_a_design_is_elaborated_once():
    class Counted(Operators):
        times = 0

        def elaborate(self, platform):
            self.times += 1
            return super().elaborate(platform)

    convert(design := Counted(), "ours")
    assert design.times == 1
