"""A new method with a core: it subtracts a running average of the mains' last cycles.

The settings, the float runner and the program would stand in model/unhum/, and the core in
rtl/unhum_rtl/. It is a toy: the mains must be exact, and a whole number of samples long.
"""

from dataclasses import asdict, dataclass

import numpy as np
from amaranth import Module, Mux, Signal, signed

from unhum.interface.cleaner import Causal, Result
from unhum.interface.program import HERTZ_FRACTION, Outputs, as_stream
from unhum.methods import Method
from unhum_rtl.core import Core

BITS = 16
LOW, HIGH = -(1 << (BITS - 1)), (1 << (BITS - 1)) - 1
SHIFT = 4  # the average takes a step of 2^-SHIFT a cycle, and has that many fraction bits


@dataclass(frozen=True, kw_only=True)
class Comb:
    """The `comb` method. Nothing to tune."""


@dataclass(frozen=True)
class CombDesign:
    fs: float
    mains: float
    harmonics: int = 1  # a comb takes them all, whatever this says

    @classmethod
    def of(cls, job):
        design = cls(job.fs, job.mains or 50.0)
        if design.fs % design.mains:
            raise ValueError(f"fs must be a multiple of {design.mains:g} Hz, got {design.fs:g}")
        return design

    @property
    def period(self):
        return round(self.fs / self.mains)

    @property
    def frequency_word(self):
        return round(self.mains * 2**HERTZ_FRACTION)


class CombRunner:
    """The method in floating point."""

    def __init__(self, design, channels):
        self._cycle = np.zeros((channels, design.period))  # the next sample's hum comes first

    def run(self, block):
        result = Result.blank(block)
        for n, trusted in enumerate(block.trusted.T):
            hum = self._cycle[:, 0]
            result.cleaned[:, n] = block.samples[:, n] - hum
            learnt = hum + np.nan_to_num(trusted - hum) / 2**SHIFT
            self._cycle = np.column_stack([self._cycle[:, 1:], learnt])
        return result


class CombProgram:
    """The method in fixed point: a `Program`."""

    channels, bits, rates = 1, BITS, ()

    def __init__(self, design):
        self.design, self.settings = design, asdict(design)
        self.outline = [(design.period, SHIFT)]

    def model(self):
        return CombModel(self.design)


class CombModel:
    """What the core must do, bit for bit: a `Model`."""

    def __init__(self, design):
        self._design, self._cycle, self._saturated = design, [0] * design.period, False

    def run(self, x, bypass=False, hold=False, first=None):
        inputs = np.broadcast_arrays(as_stream(x, BITS), bypass, hold)
        samples, flags = [], []
        for sample, bypassed, held in np.transpose(inputs).tolist():
            average = self._cycle.pop(0)
            error = sample - (average >> SHIFT)
            self._cycle.append(average if held else average + error)
            self._saturated |= not LOW <= error <= HIGH
            samples.append(sample if bypassed else min(max(error, LOW), HIGH))
            flags.append(self._saturated)
        frequency = np.full(len(samples), self._design.frequency_word, np.int32)
        locked = np.ones(len(samples), np.bool_)
        return Outputs(np.array(samples, np.int32), frequency, np.array(flags, np.bool_), locked)


class CombCore(Core):
    """Subtracts a running average of the mains' last cycles."""

    name, number, method = "comb", 200, "comb"
    latency = 1
    clocks_per_frame = 3  # to take a sample, to clean it, and to give the result

    def elaborate(self, platform):
        m, design = Module(), self.program.design
        cycle = [Signal(signed(BITS + SHIFT), name=f"average{i}") for i in range(design.period)]
        sample, bypassed, held = Signal(signed(BITS)), Signal(), Signal()
        error = sample - (cycle[0] >> SHIFT)
        clipped = Mux(error < LOW, LOW, Mux(error > HIGH, HIGH, error))
        m.d.comb += self.out_frequency.eq(design.frequency_word)
        with m.FSM():
            with m.State("take"):
                m.d.comb += self.in_ready.eq(1)
                m.d.sync += [sample.eq(self.in_sample), bypassed.eq(self.bypass)]
                m.d.sync += held.eq(self.hold)
                with m.If(self.in_valid):
                    m.next = "clean"
            with m.State("clean"):
                shifted = [*cycle[1:], Mux(held, cycle[0], cycle[0] + error)]
                m.d.sync += [word.eq(new) for word, new in zip(cycle, shifted, strict=True)]
                m.d.sync += self.out_sample.eq(Mux(bypassed, sample, clipped))
                m.d.sync += self.out_saturated.eq(self.out_saturated | (clipped != error))
                m.next = "give"
            with m.State("give"):
                m.d.comb += self.out_valid.eq(1)
                with m.If(self.out_ready):
                    m.next = "take"
        return m


def _cleaner(job):
    design = CombDesign.of(job)
    return Causal(lambda channels: CombRunner(design, channels), discerning=False)


METHOD = Method(Comb, _cleaner, program=lambda job, shape: CombProgram(CombDesign.of(job)))
