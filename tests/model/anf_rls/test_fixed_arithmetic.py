"""fxpmath, which shares no code with the integer kernel, checks its arithmetic."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from fxpmath import Fxp
from hypothesis import example, given
from hypothesis import strategies as st

from support import ROOT, program, scene
from unhum.anf_rls.fixed.machine import Role, Word, let, quotient
from unhum.anf_rls.fixed.model import ROW, AnfRlsModel, execute, row
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.trials import table_b1, word_table

TOP = 2**23
integers = st.integers(-TOP, TOP - 1) | st.sampled_from([-TOP, -1, 0, 1, TOP - 1])


def run(op, a, b, c):
    index = dict.fromkeys([op.target, op.a, op.b, op.c], 0)
    return execute(np.array([row(op, index)], ROW)[0], a, b, c)


def fixed(integer, fraction):
    return Fxp(integer, True, 24, fraction, raw=True)


def nearest(value, fraction):
    """Half up, with room to spare."""
    return Fxp(float(value) + 2.0 ** -(fraction + 1), True, 52, fraction, rounding="floor")


@given(integers, integers, integers, st.integers(0, 23), st.integers(0, 23), st.booleans())
@example(-TOP, -TOP, -TOP, 23, 23, False)
@example(3, 1, 0, 1, 0, True)
def test_multiply_add(a, b, c, a_fraction, fraction, negate):
    x, y = Word("x", Role.STATE, a_fraction), Word("y", Role.STATE, fraction)
    term = nearest((fixed(a, a_fraction) * fixed(b, fraction)).get_val(), fraction)
    exact = fixed(c, fraction) - term if negate else fixed(c, fraction) + term
    wanted = Fxp(exact.get_val(), True, 24, fraction, overflow="saturate")
    flagged = wanted.status["overflow"] or wanted.status["underflow"]
    assert run(let(y, y - x * y if negate else y + x * y), a, b, c) == (wanted.val, flagged)


@given(integers, integers, st.integers(0, 22))
def test_divide(a, c, fraction):
    x, q = Word("x", Role.STATE, 10), Word("q", Role.STATE, fraction)
    op = let(q, quotient(x, x))
    wanted = Fxp(a / c if c > 0 else 0.0, True, 21, fraction, rounding="floor", overflow="saturate")
    assert run(op, a, op.b.initial, c)[0] == wanted.val


class Twin:
    """The canceller in real numbers, rounded by fxpmath. It knows the formats, but no shift."""

    def __init__(self, p):
        self.fractions = {word.name: word.fraction for word in p.words}
        self.w = {word.name: word.value for word in p.words}
        self.harmonics = p.design.harmonics

    def put(self, name, base, plus=0.0, minus=0.0):
        fraction = self.fractions[name]
        total = base + sum(
            s * nearest(v, fraction).get_val() for s, v in ((1, plus), (-1, minus)) if v
        )
        self.w[name] = float(Fxp(float(total), True, 24, fraction, overflow="saturate").get_val())
        return self.w[name]

    def add(self, name, plus=0.0, minus=0.0):
        return self.put(name, self.w[name], plus, minus)

    def ratio(self, name, a, b):
        value = a / b if b > 0 else 0.0
        return float(Fxp(value, True, 21, self.fractions[name], rounding="floor").get_val())

    def step(self, x, difference):
        w = self.w
        pair = difference + w["last_difference"]
        xd, w["last_difference"], w["last_pair"] = pair + w["last_pair"], difference, pair
        for i in (1, 2):
            slope, level = f"section_slope_{i}", f"section_level_{i}"
            self.add(slope, minus=w[f"section_damping_{i}"] * w[slope])
            self.add(slope, minus=w[f"section_stiffness_{i}"] * w[level])
            xd = self.add(slope, w[f"section_gain_{i}"] * xd)
            self.add(level, xd)
        self.estimate(xd)
        centred = e = w["last_centred"] + difference
        kappa, sigma = 1.0, 0.0
        for k in range(1, self.harmonics + 1):
            kappa, sigma = self.turn(f"kappa_{k}", "sigma", kappa, sigma, w["cosine"], w["sine"])
            u, v = self.turn("turned", f"u_prime_{k}", w[f"u_{k}"], w[f"u_prime_{k}"], kappa, sigma)
            deficit = self.put("deficit", self.put("deficit", 1, minus=u * u), minus=v * v)
            u, v = self.put(f"u_{k}", u, u * deficit / 2), self.add(f"u_prime_{k}", v * deficit / 2)
            e = self.put(
                "error", self.put("error", e, minus=w[f"b_{k}"] * u), minus=w[f"c_{k}"] * v
            )
            for reference, r, weight in ((u, f"r1_{k}", f"b_{k}"), (v, f"r4_{k}", f"c_{k}")):
                self.add(r, minus=w["rls_forgetting"] * w[r])
                w[r] = max(self.add(r, reference**2), w["prior"])
                self.add(weight, self.ratio("rls_gain", reference, w[r]) * e)
                w[weight] *= w["cosine"] >= w[f"least_kappa_{k}"]
        self.put("last_centred", centred, minus=w["forgetting"] * e)
        return np.clip(x - math.floor(centred - e + 0.5), -32768, 32767)

    def turn(self, real, imaginary, x, y, cos, sin):
        return (
            self.put(real, self.put(real, 0, x * cos), minus=y * sin),
            self.put(imaginary, self.put(imaginary, 0, y * cos), x * sin),
        )

    def estimate(self, xd):
        w, scale = self.w, SimpleNamespace(**{n: 2.0**f for n, f in self.fractions.items()})
        peak = max(w["d"] * scale.d, abs(w["f"]), abs(w["f_slope"]) * scale.f_slope)
        exponent = np.clip(w["exponent"] + (peak < 2**20) - (peak > 2**22), -22, 14)
        for name, power in (("f", 1), ("f_slope", 1), ("d", 2), ("residual", 2)):
            self.put(name, 0, w[name] * 2.0 ** (power * (exponent - w["exponent"])))
        w["exponent"] = float(exponent)
        for name in ("damping", "forgetting"):
            root = w[f"{name}_root"]
            self.put(name, w[f"{name}_final"], root * root)
            self.add(f"{name}_root", minus=w[f"{name}_rate"] * root)

        f, v = w["f"], w["versine"]
        lean = self.put("lean", w["f_slope"], minus=v * f)
        self.put("brake", 0, w["damping"] * lean)
        brake = self.add("brake", xd * 2.0**exponent / scale.f_slope)
        for name, term in (("d", 2 * f * f), ("residual", f * brake)):
            self.add(name, minus=w["forgetting"] * w[name])
            self.add(name, term)
        self.put("f_slope", lean, minus=v * f)
        self.add("f", self.add("f_slope", minus=brake))
        target = v + self.ratio("lag", w["residual"], w["d"])
        target = np.clip(target, w["versine_least"], w["versine_most"])
        step = self.put("lag", 0, w["smoothing"] * (target - v))
        v = self.add("versine", step)
        self.add("residual", minus=step * w["d"])

        cosine = self.put("cosine", 1, minus=v)
        self.put("sine_error", self.put("sine_error", 0, v), v * cosine)
        error = self.add("sine_error", minus=w["sine"] ** 2)
        self.add("sine", self.ratio("sine_step", error / 2, max(w["sine"], w["sine_floor"])))


@pytest.mark.parametrize(("fs", "share"), [(250, 0.01), (1250, 1)])
def test_whole_canceller(fs, share):
    p = program(fs)
    x = scene(fs, 59, seconds=1).counts(share).noisy[:150].astype(int)
    twin, out = Twin(p), AnfRlsModel(p).run(x, probe=True)
    for n in range(1, len(x)):
        assert twin.step(x[n], x[n] - x[n - 1]) == out.sample[n], n
        state = {word.name: twin.w[word.name] * 2.0**word.fraction for word in p.state}
        assert state == dict(zip(state, out.inside[n], strict=True)), n


def test_seven_registers_of_24_bits_for_each_harmonic():
    assert len(program(harmonics=5).state) - len(program(harmonics=4).state) == 7


def test_the_docs_hold_the_present_formats():
    text = (ROOT / "docs/fixed-point.md").read_text(encoding="utf-8")
    assert word_table.markdown(AnfRlsProgram(table_b1.DESIGN)) in text
