"""Inputs that reach the corners of a core."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from unhum.track.fixed.design import ArrayDesign
from unhum.trials import signals
from unhum_rtl.core import Core
from unhum_sim.benches.checker import checker_class
from unhum_sim.benches.segments import Run, Segment

_HUM_HZ = 59


def suite(core: Core) -> Iterator[Run]:
    """What the tests give a core under Verilator, and what coverage and mutants are measured on."""
    return checker_class(core)(core).suite()


def moving_hum(
    fs: float, seconds: float, bits: int, channels: int, nominal: Sequence[float], seed: int = 0
) -> NDArray[np.int64]:
    """Frames whose hum wanders, swells, drops out and moves to another grid, at sizes far apart."""
    rng, length = np.random.default_rng(seed), round(seconds * fs)
    t, top = np.linspace(0, 1, length), 2 ** (bits - 1)
    grid = np.where(t < 0.75, nominal[-1], nominal[0] * 1.02)
    hertz = grid + 0.3 * np.sin(20 * t * rng.random())
    swell = np.where(t < 0.3, 1, 1 + 0.5 * np.sin(60 * t))
    dropout = np.where(abs(t - 0.6) < 0.03, 0.02, 1)
    rows = []
    for channel in range(channels):
        x = swell * dropout * signals.hum(rng, hertz, fs)
        x += signals.pink(rng, length, fs) * 10 ** rng.uniform(-3, -0.5)
        unused_bits = (channel + seed) * 5 % (bits - 5)
        x *= top / 6 * 2.0**-unused_bits
        offset = rng.uniform(-0.3, 0.3) * top
        rows.append(np.round(x + offset).clip(-top, top - 1))
    return np.ravel(rows, "F").astype(np.int64)


def hum(
    fs: float, length: int, bits: int, share: float, hertz: float, seed: int = 0
) -> NDArray[np.int64]:
    """With a tenth as much noise. It peaks at that share of full scale."""
    rng = np.random.default_rng(seed)
    x = signals.hum(rng, np.full(length, hertz), fs) + 0.1 * rng.standard_normal(length)
    return np.asarray(np.round(x / np.abs(x).max() * share * (2 ** (bits - 1) - 2)), np.int64)


def single(fs: float, length: int, bits: int = 16) -> list[Segment]:
    """For a core of one channel, in segments of `length` samples."""
    rng, n, top = np.random.default_rng(0), np.arange(length), 2 ** (bits - 1)
    early = n < length // 2
    square_wave = np.where(np.sin(2 * np.pi * 55 * n / fs) > 0, top - 1, -top)
    alternating = np.where(n % 2, top - 1, -top)
    faint, usual, loud = (hum(fs, length, bits, share, _HUM_HZ) for share in (0.0005, 0.5, 1))
    noise = rng.integers(-top, top, length)
    return [
        Segment(noise, bypass=rng.random(length) < 0.2, hold=rng.random(length) < 0.3),
        Segment([5]),
        Segment(np.where(early, square_wave, alternating)),
        Segment(np.where(early, faint, loud)),
        Segment(np.where(early, loud, top - 2 - n % 2)),  # the result saturates
        Segment(usual, hold=n // (length // 4) == 2),
    ]


def flat_spell(fs: float, bits: int = 16) -> Segment:
    """Long enough to restart `folded` and `multiclock`."""
    some = hum(fs, 10, bits, 0.5, _HUM_HZ)
    return Segment(np.concatenate([some, np.full(round(fs / 4) + 4, 7), some]))


def array(design: ArrayDesign, blocks: int) -> list[Segment]:
    """For the array core, in segments of about that many blocks."""
    rng, top = np.random.default_rng(0), 2 ** (design.bits - 1)
    frames = blocks * design.longest_block + 4
    n = np.arange(length := frames * design.channels)
    late, first = n > length * 0.7, n % design.channels == 0

    def lines(share: float, hertz: float = design.nominal[-1]) -> NDArray[np.int64]:
        rows = [
            hum(design.fs, frames, design.bits, share, hertz, i) for i in range(design.channels)
        ]
        return np.ravel(rows, "F")

    def some(share: float) -> NDArray[np.bool_]:
        return rng.random(length) < share

    return [
        Segment(lines(0.5), some(0.2), some(0.05) & (late | (n < 9)), first ^ some(0.03) & late),
        Segment(rng.integers(-top, top, length), some(0.2), some(0.01), first ^ some(0.2)),
        Segment([top - 1], first=False),  # a stray sample does not raise the flag
        Segment(np.where(late, top - 2 - n % 2, lines(1))),  # the result saturates
        Segment(np.where(late, 1 - top + n % 2, np.where(lines(0.5) > 0, top - 1, -top))),
        Segment(np.where(late & first, 7, lines(0.002, design.nominal[0] * 0.99) - top * 7 // 8)),
    ]
