"""The bit-accurate model: a compiled integer interpreter of the program."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.anf_rls.fixed.machine import (
    ONE,
    QUOTIENT_BITS,
    SAMPLE_MAX,
    SAMPLE_MIN,
    WORD_MAX,
    Kind,
    Operation,
    Word,
)
from unhum.anf_rls.fixed.words import CLEANED_FRACTION
from unhum.interface.program import Outputs, as_stream

if TYPE_CHECKING:
    from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.compute.jit import compiled, inline

_ONE = ONE.initial
_QUOTIENT_MAX = (1 << QUOTIENT_BITS) - 1
_MULTIPLY, _SCALE, _DIVIDE, _SELECT, _MINIMUM, _MAXIMUM = (int(kind) for kind in Kind)

# One row of the table that the kernel interprets.
ROW = np.dtype(
    [(name, np.uint16) for name in ("target", "a", "b", "c")]
    + [(name, np.uint8) for name in ("kind", "shift", "negate", "limits", "adapts")],
    align=True,
)


class AnfRlsModel:
    """One channel, from reset. Any chunking gives the same output."""

    def __init__(self, program: "AnfRlsProgram") -> None:
        self._program = program
        self._index = {word: i for i, word in enumerate(program.words)}
        self._table = np.array([row(op, self._index) for op in program.operations], ROW)
        self._initial = np.array([word.initial for word in program.words], np.int64)
        self._words = self._initial.copy()
        self._watch = np.array([0, program.design.flat_samples, 0], np.int64)

    def tune(self, name: str, integer: int) -> None:
        """Change one of the program's rates, from the next sample on."""
        (word,) = (word for word, rate in self._program.tunable.items() if rate.name == name)
        self._initial[self._index[word]] = self._words[self._index[word]] = integer

    def run(
        self,
        x: ArrayLike,
        bypass: ArrayLike = False,
        hold: ArrayLike = False,
        first: ArrayLike | None = None,
        probe: bool = False,
    ) -> Outputs:
        """Every sample is a frame, whatever `first` says. `probe` records the program's state."""
        p = self._program
        samples = as_stream(x, p.bits)
        probed = np.array([self._index[word] for word in p.state if probe], np.int64)
        sample, frequency = np.zeros((2, len(samples)), np.int32)
        saturated, state = (
            np.zeros(len(samples), np.bool_),
            np.zeros((len(samples), len(probed)), np.int32),
        )
        _run(
            self._table,
            self._initial,
            self._words,
            self._watch,
            p.design.flat_samples,
            tuple(self._index[word] for word in (p.sample, p.difference, p.cleaned, p.hertz)),
            probed,
            samples,
            np.full(len(samples), bypass, np.bool_),
            np.full(len(samples), hold, np.bool_),
            (sample, frequency, saturated, state),
        )
        return Outputs(sample, frequency, saturated, np.ones_like(saturated), inside=state)


def row(op: Operation, index: dict[Word, int]) -> tuple[int, ...]:
    words = (index[word] for word in (op.target, op.a, op.b, op.c))
    return (*words, op.kind, op.shift, op.negate, op.limits, op.adapts)


@inline
def execute(op: Any, a: int, b: int, c: int) -> tuple[int, bool]:
    """One operation's result, and whether it saturated. See `machine.Kind`."""
    if op.kind <= _SCALE:
        shift = int(op.shift)
        if op.kind == _SCALE:
            shift, b = shift - b, _ONE
        term: int = (a * b + ((1 << shift) >> 1)) >> shift
        exact = c - term if op.negate else c + term
        result = min(max(exact, -WORD_MAX - 1), WORD_MAX)
        return result, result != exact
    if op.kind == _DIVIDE:
        return (min(max(a * b // c, -_QUOTIENT_MAX - 1), _QUOTIENT_MAX) if c > 0 else 0), False
    if op.kind == _SELECT:
        return (b if a < 0 else c), False
    return (min(b, c) if op.kind == _MINIMUM else max(b, c)), False


@compiled()
def _run(
    table: NDArray[Any],
    initial: NDArray[np.int64],
    words: NDArray[np.int64],
    watch: NDArray[np.int64],
    flat_samples: int,
    ports: tuple[int, ...],
    probed: NDArray[np.int64],
    x: NDArray[np.int32],
    bypass: NDArray[np.bool_],
    hold: NDArray[np.bool_],
    out: tuple[NDArray[Any], ...],
) -> None:
    sample_at, difference_at, cleaned_at, hertz_at = ports
    previous, flat, saturated = watch[0], watch[1], watch[2] != 0
    for n in range(len(x)):
        sample = np.int64(x[n])
        railed = sample in (SAMPLE_MIN, SAMPLE_MAX)
        restart = flat >= flat_samples
        saturated |= railed
        if restart:
            for i in range(len(words)):
                words[i] = initial[i]
        else:
            words[sample_at], words[difference_at] = sample, sample - previous
            for op in table:
                if not (op.adapts and hold[n]):
                    words[op.target], clipped = execute(op, words[op.a], words[op.b], words[op.c])
                    saturated |= clipped and not op.limits
        if not hold[n]:
            flat = min(flat + 1, flat_samples) if railed or sample == previous else 0
        previous = sample
        out[0][n] = sample if restart or bypass[n] else words[cleaned_at] >> CLEANED_FRACTION
        out[1][n], out[2][n] = words[hertz_at], saturated
        for i in range(len(probed)):
            out[3][n, i] = words[probed[i]]
    watch[0], watch[1], watch[2] = previous, flat, saturated
