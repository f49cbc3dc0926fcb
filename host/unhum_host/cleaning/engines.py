"""Runs channels of any unit through the fixed-point model, the RTL or a board."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum import Detection, Track
from unhum.anf_rls.fixed.machine import SAMPLE_BITS
from unhum.anf_rls.fixed.model import Model, Outputs
from unhum.anf_rls.fixed.program import Program
from unhum.compute.arrays import Array
from unhum.methods import Job
from unhum.track.fixed import design as array
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.model import ArrayModel, ArrayOutputs
from unhum.track.fixed.program import ArrayProgram

if TYPE_CHECKING:
    from unhum_boards.driver import Link

Counts = NDArray[np.int32]
Core = Callable[[NDArray[Any]], Outputs | ArrayOutputs]

_STEADY = 0.005  # a grid's frequency stays well within this share of its mean
_LEAST_HARMONICS = 3
_BETWEEN_READINGS = 4096  # samples, of a board's frequency


class Result(NamedTuple):
    samples: Counts  # [channel, time]
    hertz: Array  # [time]
    saturated: bool


@dataclass(frozen=True)
class Engine:
    """`run` takes counts[channel, time] through one core, from reset."""

    bits: int
    channels: int
    run: Callable[[Counts], Result]
    threads: int | None = 1


@contextmanager
def start(
    engine: str, port: str | None, job: Job, channels: int, found: Detection
) -> Iterator[Engine | None]:
    """None stands for the float model."""
    if engine == "board":
        from unhum_boards import driver

        with driver.connected(str(port)) as link:
            if abs(job.fs / link.identity.fs - 1) > 1e-4:
                raise ValueError(
                    f"the recording has {job.fs:g} samples a second, and the board was built for "
                    f"{link.identity.fs:g}; build it with --fs {job.fs:g}"
                )
            yield on_board(link)
    elif engine == "float":
        yield None
    elif isinstance(job.settings, Track):
        highest = max((line.harmonic for line in found.lines), default=0)
        harmonics = job.harmonics or min(max(highest, _LEAST_HARMONICS), array.MAX_HARMONICS)
        yield simulated(engine, ArrayProgram(ArrayDesign(job.fs, channels, harmonics, job.mains)))
    else:
        yield simulated(engine, Program(job.design()))


def core(engine: str, program: Program | ArrayProgram) -> Core:
    if engine == "fixed":
        return lambda x: (
            Model(program) if isinstance(program, Program) else ArrayModel(program)
        ).run(x)
    from unhum_sim.runners.verilated import ArrayRunner, Runner

    return (Runner(program) if isinstance(program, Program) else ArrayRunner(program)).run


def simulated(engine: str, program: Program | ArrayProgram) -> Engine:
    stream = core(engine, program)

    def run(counts: Counts) -> Result:
        out, count = stream(counts.T.ravel()), len(counts)
        return Result(
            out.sample.reshape(-1, count).T.astype(np.int32),
            out.hertz[::count],
            bool(out.saturated[-1]),
        )

    if isinstance(program, Program):
        return Engine(SAMPLE_BITS, 1, run, os.cpu_count())
    return Engine(program.design.bits, program.design.channels, run)


def on_board(link: "Link", advance: Callable[[int], object] = int) -> Engine:
    identity = link.identity

    def run(counts: Counts) -> Result:
        link.reset()
        stream, parts, readings = np.pad(counts.T.ravel(), (0, identity.delay), "edge"), [], []
        for at in range(0, len(stream), _BETWEEN_READINGS):
            parts.append(link.process(stream[at : at + _BETWEEN_READINGS]))
            readings.append(link.last.hertz if link.last.locked or identity.settings else np.nan)
            advance(len(parts[-1]))
        hertz = np.take(readings, np.arange(0, counts.size, len(counts)) // _BETWEEN_READINGS)
        return Result(
            np.concatenate(parts)[identity.delay :].reshape(-1, len(counts)).T,
            hertz,
            link.last.saturated,
        )

    return Engine(identity.bits, identity.channels, run)


def clean(engine: Engine, x: NDArray[Any]) -> tuple[Array, list[Array], list[bool]]:
    """Clean x[channel, time]. Also gives each channel's frequency, and whether it saturated."""
    cleaned, top = x.astype(np.float64), 2 ** (engine.bits - 1)

    def group(first: int) -> list[tuple[Array, bool]]:
        rows, scales = cleaned[first : first + engine.channels], []
        counts = np.zeros((engine.channels, x.shape[1]), np.int32)  # a spare channel is flat
        for i, row in enumerate(rows):
            counts[i], scale = to_counts(row, engine.bits)
            scales.append(scale)
        out, facts = engine.run(counts), []
        for row, before, after, scale in zip(rows, counts, out.samples, scales, strict=False):
            row -= (before - after) / scale
            # Channels share the flag. It is theirs that met a rail.
            railed = any(c.min() == -top or c.max() == top - 1 for c in (before, after))
            facts.append((out.hertz, out.saturated and (railed or engine.channels == 1)))
        return facts

    starts = range(0, len(x), engine.channels)
    with ThreadPoolExecutor(engine.threads) as pool:
        # A board is served in this thread, where Ctrl-C arrives.
        groups = map(group, starts) if engine.threads == 1 else pool.map(group, starts)
        traces, flags = zip(*(facts for each in groups for facts in each), strict=True)
    return cleaned, list(traces), list(flags)


def lock(job: Job, hertz: Array) -> float | None:
    """Where the estimate settled."""
    found = hertz[:: max(len(hertz) // 10_000, 1)]
    found = found[np.isfinite(found)]
    if not len(found):
        return None
    low, middle, high = np.percentile(found[len(found) // 4 :], [25, 50, 75])
    if job.name != "anf-rls":
        return float(middle)
    # That method always has an estimate. With no line to follow, it roams or leaves the band.
    design = job.design()
    inside = design.band[0] * 0.99 < middle * design.listened_harmonic < design.band[1] * 1.01
    return float(middle) if inside and high - low < _STEADY * middle else None


def to_counts(row: Array, bits: int = SAMPLE_BITS) -> tuple[Counts, float]:
    """A channel as samples of `bits`, and the counts per unit. Integers that fit stay as they are.

    Others take half the range, which leaves room for the start, when the estimate overshoots.
    A gap repeats the sample before it, which the canceller takes for a flat input.
    """
    valid, top = np.isfinite(row), 2 ** (bits - 1)
    if not valid.any():
        return np.zeros(len(row), np.int32), 1.0
    filled = row[np.maximum.accumulate(np.where(valid, np.arange(len(row)), valid.argmax()))]
    low, high = filled.min(), filled.max()
    if low >= -top and high < top and (filled == np.round(filled)).all():
        return filled.astype(np.int32), 1.0
    scale = (top - 2) / (high - low) if high > low else 1.0
    return np.round((filled - (low + high) / 2) * scale).astype(np.int32), float(scale)
