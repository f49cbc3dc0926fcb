"""Registers between stages. Values need no reset: a flag says when they count."""

from amaranth import Module, Signal, Value


def held(m: Module, value: Value, name: str, enable: Value | int = 1) -> Signal:
    """`value` as it was at the last edge with `enable`."""
    register = Signal(value.shape(), name=name, reset_less=True)
    with m.If(enable):
        m.d.sync += register.eq(value)
    return register


def flag(m: Module, value: Value, name: str) -> Signal:
    """`value` a clock later, and low after reset."""
    register = Signal(name=name)
    m.d.sync += register.eq(value)
    return register
