"""The core's bit-accurate model: its framing, and how the stream and the sequencer alternate."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.compiler.sequencer import interpreter
from unhum.compiler.sequencer.instructions import Opcode
from unhum.compiler.sequencer.interpreter import SequencerState
from unhum.compute.jit import kernel
from unhum.interface.program import Outputs, as_stream
from unhum.track.fixed import bus, nco, sample_path
from unhum.track.fixed.bus import Peripherals
from unhum.track.fixed.formats import PHASE, wrap
from unhum.track.fixed.sample_path import Integers

if TYPE_CHECKING:
    from unhum.track.fixed.program import ArrayProgram

_SAMPLE, _STRAY, _SATURATED, _FREQUENCY, _LOCKED, _DROPPED = _ROWS = range(6)  # of `_run`'s output


class ArrayModel:
    """The core from reset on. Any chunking gives the same output."""

    def __init__(self, program: "ArrayProgram") -> None:
        design = self._design = program.design
        self.sequencer = interpreter.reset(
            program.instructions, design.harmonics, design.registers, program.memory_map.size
        )
        rates = np.array([rate.initial for rate in program.rates], np.int64)
        self.core = Peripherals(*sample_path.reset(design), np.zeros(1, bus.CONTROL), rates)
        self.core.control["next_channel"] = design.channels  # no frame has begun
        self._rate_names = [rate.name for rate in program.rates]
        # [bank, term]: a frame uses one bank, while the NCO fills the other for the next.
        self._references = np.zeros((2, design.terms), np.int64)
        nco.fill_references(0, self._references[1])
        _run_sequencer(self.sequencer, self.core)

    def tune(self, name: str, integer: int) -> None:
        """Change one of the program's rates, while the sequencer waits for samples."""
        self.core.rates[self._rate_names.index(name)] = integer

    def run(
        self,
        x: ArrayLike,
        bypass: ArrayLike = False,
        hold: ArrayLike = False,
        first: ArrayLike | None = None,
    ) -> Outputs:
        """Clean the next samples.

        The frequency and the lock are as each sample was taken, and `inside` has the bits that
        its rounding dropped.
        """
        samples = as_stream(x, self._design.bits)
        if first is None:
            first = np.arange(len(samples)) % self._design.channels == 0
        flags = np.array([np.broadcast_to(f, len(samples)) for f in (first, bypass, hold)], bool)
        out = np.zeros((len(_ROWS), len(samples)), np.int32)
        _run(self.sequencer, self.core, self._references, samples, flags, out)
        return Outputs(
            sample=out[_SAMPLE],
            frequency=out[_FREQUENCY],
            saturated=out[_SATURATED] != 0,
            locked=out[_LOCKED] != 0,
            stray=out[_STRAY] != 0,
            inside=out[_DROPPED, :, None],
        )


@kernel
def _run(
    sequencer: SequencerState,
    core: Peripherals,
    references: Integers,
    x: NDArray[np.int32],
    flags: NDArray[np.bool_],
    out: NDArray[np.int32],
) -> None:
    control = core.control[0]
    for n in range(len(x)):
        first, bypass, hold = flags[0, n], flags[1, n], flags[2, n]
        if first:
            control.next_channel, control.bank = 0, 1 - control.bank
            control.phase = wrap(control.phase + control.step, PHASE)
            nco.fill_references(control.phase, references[1 - control.bank])
        stray = control.next_channel == len(core.path.channels)
        out[_SAMPLE, n], out[_STRAY, n] = x[n], stray
        out[_FREQUENCY, n], out[_LOCKED, n] = control.frequency, control.locked
        if not stray:
            cleaned, saturated, out[_DROPPED, n] = sample_path.clean(
                core.design, core.path, control.next_channel, x[n], hold, references[control.bank]
            )
            if not bypass:
                out[_SAMPLE, n] = cleaned
            control.saturated |= saturated
            control.next_channel += 1
            control.credit -= 1
            if control.credit == 0:
                _run_sequencer(sequencer, core)
        out[_SATURATED, n] = control.saturated


@kernel
def _run_sequencer(sequencer: SequencerState, core: Peripherals) -> None:
    """Run until the program waits for a stream that still has credit."""
    while True:
        opcode, port = interpreter.pending(sequencer)
        if opcode == Opcode.READ:
            for element in range(len(sequencer.bus)):
                sequencer.bus[element] = bus.read(core, port, element)
        elif opcode == Opcode.WRITE:
            bus.write(core, port, sequencer.bus, sequencer.control[0].flag)
        elif opcode == Opcode.WAIT and core.control[0].credit:
            return
        interpreter.resume(sequencer)
