"""The bit-accurate model: the sample path in integers, and an interpreter of the engine."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.compute.jit import compiled, inline
from unhum.interface.program import Outputs, as_stream
from unhum.track.fixed import design as d
from unhum.track.fixed import words as w
from unhum.track.fixed.words import Kind, Port, is_less, is_positive, multiply_add

if TYPE_CHECKING:
    from unhum.track.fixed.program import ArrayProgram

Integers = NDArray[np.int64]

# The columns of a channel's row: the high-pass, what the block was like, and the wide notch.
LEVEL, SLOPE, HASH, SEEN, MOVED, HELD, EXCEEDED, NOTCH, DEPTH, READY, TRIPPED = range(11)
CHANNEL_SIZE = 11
# The core's single registers.
PC, CHANNEL, BASE, CREDIT, PHASE, STEP, FREQUENCY, LOCKED, DITHER, NEXT, SATURATED = range(11)
NEXT_DEPTH, RATES, SINGLES = 11, 12, 14

UNWRITTEN = -1  # a register that the RTL holds nothing known in

_ANGLES = np.array(d.ANGLES)


class State(NamedTuple):
    singles: Integers
    registers: Integers  # [register, harmonic]
    table: Integers  # [place, harmonic]
    channels: Integers
    lines: Integers  # [channel, harmonic, port]: the ports below Port.SUM_LOW
    references: Integers  # [this frame or the next, harmonic, part]


class ArrayModel:
    """From reset. Any chunking gives the same output."""

    def __init__(self, program: "ArrayProgram") -> None:
        design = self._design = program.design
        self._code = np.array(program.instructions, np.int64)
        shapes = (
            (SINGLES,),
            (design.registers, design.harmonics),
            (program.table_size, design.harmonics),
            (design.channels, CHANNEL_SIZE),
            (design.channels, design.harmonics, Port.SUM_LOW),
            (2, design.harmonics, 2),
        )
        self.state = State(*(np.zeros(shape, np.int64) for shape in shapes))
        self.state.singles[NEXT], self.state.registers[:] = design.channels, UNWRITTEN
        self._rates = [rate.name for rate in program.rates]
        for rate in program.rates:
            self.tune(rate.name, rate.initial)
        _oscillate(0, self.state.references[1])
        _think(self._code, self.state, design.sum_bits)

    def tune(self, name: str, integer: int) -> None:
        """Change one of the program's rates, while the engine waits for samples."""
        self.state.singles[RATES + self._rates.index(name)] = integer

    def run(
        self,
        x: ArrayLike,
        bypass: ArrayLike = False,
        hold: ArrayLike = False,
        first: ArrayLike | None = None,
    ) -> Outputs:
        """Frequency and lock are as each sample was taken. Inside is what rounding drops."""
        design, samples = self._design, as_stream(x, self._design.bits)
        if first is None:
            first = np.arange(len(samples)) % design.channels == 0
        flags = np.array(
            [np.broadcast_to(f, len(samples)) for f in (first, bypass, hold)], np.bool_
        )
        out = np.zeros((6, len(samples)), np.int32)
        _run(
            self._code,
            self.state,
            design.bits,
            (*design.pole, design.full_depth),
            design.sum_bits,
            samples,
            flags,
            out,
        )
        sample, stray, saturated, frequency, locked, dropped = out
        return Outputs(sample, frequency, saturated != 0, locked != 0, stray != 0, dropped[:, None])


@inline
def _wrapped(value: int, bits: int) -> int:
    return (value + (1 << bits - 1) & (1 << bits) - 1) - (1 << bits - 1)


@compiled()
def _oscillate(phase: int, references: Integers) -> None:
    """cos and -sin of each harmonic, by CORDIC."""
    for k in range(len(references)):
        angle = (k + 1) * (phase >> d.PHASE_BITS - d.ANGLE_BITS)
        left = _wrapped(angle, d.ANGLE_BITS - 1)  # the steps reach a quarter turn either way
        x, y = d.CORDIC_START if left == _wrapped(angle, d.ANGLE_BITS) else -d.CORDIC_START, 0
        for i in range(d.CORDIC_STEPS):
            if left < 0:
                x, y, left = x - (y >> i), y + (x >> i), left + _ANGLES[i]
            else:
                x, y, left = x + (y >> i), y - (x >> i), left - _ANGLES[i]
        references[k, 0], references[k, 1] = x >> d.CORDIC_GUARD, y >> d.CORDIC_GUARD


@compiled()
def _run(
    code: Integers,
    state: State,
    bits: int,
    filters: tuple[int, int, int],
    sum_bits: int,
    x: NDArray[np.int32],
    flags: NDArray[np.bool_],
    out: NDArray[np.int32],
) -> None:
    s, pad, top = state.singles, d.SAMPLE_BITS - bits, 1 << d.SAMPLE_BITS - 1
    references, shift = state.references[0], d.REFERENCE_SHIFT + d.WEIGHT_FRACTION
    for n in range(len(x)):
        sample, first, bypass, hold = np.int64(x[n]), flags[0, n], flags[1, n], flags[2, n]
        if first:
            s[NEXT], s[PHASE] = 0, s[PHASE] + s[STEP] & (1 << d.PHASE_BITS) - 1
            references[:] = state.references[1]
            _oscillate(s[PHASE], state.references[1])
        stray = s[NEXT] == len(state.channels)
        out[0, n], out[1, n], out[3, n], out[4, n] = sample, stray, s[FREQUENCY], s[LOCKED]
        if not stray:
            lines, channel = state.lines[s[NEXT]], state.channels[s[NEXT]]
            total = (sample << pad + shift) + (1 << pad + shift - 1)
            for k in range(len(lines)):
                for part in range(2):
                    coarse, fine = lines[k, Port.COARSE + part], lines[k, Port.FINE + part]
                    weight = (coarse << d.COARSE_SHIFT + d.WEIGHT_FRACTION) + (
                        fine >> d.FINE_FRACTION - d.WEIGHT_FRACTION
                    )
                    total -= weight * references[k, part]
            out[5, n] = total & (1 << shift) - 1
            whole: Any = total >> shift
            error = min(max(whole, -top), top - 1)
            digest = _digest(sample << pad)
            channel[MOVED] |= channel[SEEN] and digest != channel[HASH]
            channel[HASH], channel[SEEN], channel[HELD] = digest, 1, channel[HELD] | hold
            notched, times, places = error, filters[0], filters[1]
            for section in (LEVEL, SLOPE):
                error -= channel[section] * times >> places
                channel[section] += error
            notched -= _notch(channel, channel[SLOPE] >> places - d.BAND_SHIFT, filters[2])
            result = min(max(notched, -top), top - 1)
            railed = sample == -(top >> pad) or sample == (top >> pad) - 1
            s[SATURATED] |= railed or not -top <= whole < top or result != notched
            if not bypass:
                out[0, n] = result >> pad

            for k in range(len(lines)):
                for part in range(2):
                    term = (
                        error * references[k, part] + (1 << d.REFERENCE_SHIFT - 1)
                        >> d.REFERENCE_SHIFT
                    )
                    lines[k, Port.SUM_HIGH + part] = _wrapped(
                        lines[k, Port.SUM_HIGH + part] + term, sum_bits
                    )
            s[NEXT] += 1
            s[CREDIT] -= 1
            if s[CREDIT] == 0:
                _think(code, state, sum_bits)
        out[2, n] = s[SATURATED]


@inline
def _digest(sample: int) -> int:
    word = sample & (1 << d.SAMPLE_BITS) - 1
    return (word ^ word >> d.HASH_BITS ^ word >> 2 * d.HASH_BITS) & (1 << d.HASH_BITS) - 1


@inline
def _notch(channel: Integers, band: int, full_depth: int) -> Any:
    """What the wide notch subtracts. It leaves a block alone from its first held sample on."""
    level, depth = channel[NOTCH], channel[DEPTH]
    size = (~band if band < 0 else band) >> d.LEVEL_SHIFT
    channel[EXCEEDED] |= size > level
    channel[TRIPPED] |= channel[READY] and size > level + (level >> 1) and not channel[HELD]
    depth = 0 if channel[HELD] else full_depth if channel[TRIPPED] else depth
    return band * depth >> d.DEPTH_SHIFT


@compiled()
def _think(code: Integers, state: State, sum_bits: int) -> None:
    """Run the engine until it has to wait for samples."""
    s, registers, table = state.singles, state.registers, state.table
    while True:
        kind, target, ia, ib, ic, n, constant_b, constant_c, negate, _, _ = code[s[PC]]
        if kind == Kind.WAIT and s[CREDIT]:
            return
        s[PC] = n if kind == Kind.JUMP and is_positive(registers[ia, 0]) else s[PC] + 1
        if kind == Kind.WRITE and n >= Port.CHANNEL:
            _set(s, n, registers[ia, 0], is_positive(registers[ic, 0]))
            continue
        for k in range(registers.shape[1] if kind < Kind.JUMP else 0):
            a = registers[ia, k]
            b = n << 16 if constant_b else registers[ib, k]
            c = n << 16 if constant_c else registers[ic, n if kind == Kind.GATHER else k]
            if kind == Kind.READ:
                c = w.INTEGER_WORD + _read(state, n, k, sum_bits // 2)
            elif kind == Kind.SELECT:
                c = b if is_positive(a) else c
            elif kind in (Kind.MINIMUM, Kind.MAXIMUM):
                c = b if is_less(b, c) != (kind == Kind.MAXIMUM) else c
            elif kind == Kind.RECIPROCAL:
                c = (w.RECIPROCAL_SEED - (c >> 16) & 0x7FFF) << 16 | c & 0xFFFF
            elif kind == Kind.ROOT:
                c = w.ROOT_SEED + (c >> 17 & 0x3FFF) << 16 | c & 0xFFFF
            elif kind == Kind.LOAD:
                c = table[s[BASE] + n, k] << 16
            elif kind == Kind.LOAD_LOW:
                c = c & 0xFFFF0000 | table[s[BASE] + n, k]
            elif kind == Kind.WRITE:
                _write(state, n, k, a, is_positive(c))
            elif kind >= Kind.STORE and is_positive(c):
                a += s[DITHER] if kind == Kind.STORE else 0
                table[s[BASE] + n, k] = (a if kind == Kind.STORE_LOW else a >> 16) & 0xFFFF
            if kind <= Kind.LOAD_LOW:
                registers[target, k] = multiply_add(
                    a if kind <= Kind.READ else 0, b, c, negate != 0
                )


@inline
def _read(state: State, port: int, k: int, half: int) -> Any:
    line, channel = state.lines[state.singles[CHANNEL], k], state.channels[state.singles[CHANNEL]]
    if port < Port.SUM_HIGH:
        return line[port]
    if port < Port.HIGH_PASS:
        total = line[Port.SUM_HIGH + port % 2]
        return total >> half if port < Port.SUM_LOW else total & (1 << half) - 1
    if port < Port.HEALTH:
        return channel[EXCEEDED if port == Port.HIGH_PASS else TRIPPED]
    if port == Port.HEALTH:
        return 0 if channel[HELD] else 1 if channel[MOVED] else -1
    return k + 1 if port == Port.HARMONIC else state.singles[RATES + port - Port.RATES]


@inline
def _write(state: State, port: int, k: int, a: int, flag: bool) -> None:
    line, channel = state.lines[state.singles[CHANNEL], k], state.channels[state.singles[CHANNEL]]
    if port < Port.FINE:
        line[port] = _wrapped(a, d.COARSE_BITS)
    elif port < Port.SUM_LOW:
        line[port] = _wrapped(a, d.FINE_BITS) if port < Port.SUM_HIGH else 0
    elif port == Port.NOTCH:
        channel[NOTCH], channel[DEPTH] = a & (1 << d.LEVEL_BITS) - 1, state.singles[NEXT_DEPTH]
        channel[READY], channel[TRIPPED] = flag, 0
    elif port == Port.DEPTH:
        state.singles[NEXT_DEPTH] = a & (1 << d.DEPTH_BITS) - 1
    elif port == Port.HEALTH:
        channel[HASH:NOTCH] = 0
    else:
        channel[:HASH] = 0


@inline
def _set(s: Integers, port: int, a: int, flag: bool) -> None:
    value, half = a & (1 << d.JUMP_BITS) - 1, d.PHASE_BITS // 2
    if port == Port.CHANNEL:
        s[CHANNEL] = value
    elif port == Port.BASE:
        s[BASE] = value
    elif port == Port.CREDIT:
        s[CREDIT] = value
    elif port == Port.JUMP:
        s[PHASE] = s[PHASE] + (value << d.PHASE_BITS - d.JUMP_BITS) & (1 << d.PHASE_BITS) - 1
    elif port == Port.STEP_HIGH:
        s[STEP] = s[STEP] & (1 << half) - 1 | (value & (1 << half) - 1) << half
    elif port == Port.STEP_LOW:
        s[STEP] = s[STEP] >> half << half | value & (1 << half) - 1
    else:
        s[FREQUENCY], s[LOCKED], s[DITHER] = value, flag, s[DITHER] + w.DITHER_STEP & 0xFFFF
