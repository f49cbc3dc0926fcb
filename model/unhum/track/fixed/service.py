"""The channel service: from one channel's sums, through the block's equations, to its weights."""

import math
from typing import NamedTuple

from unhum.compiler.records import Layout
from unhum.compiler.sequencer.assembler import Assembler, evaluated
from unhum.compiler.sequencer.numbers import INTEGER_OFFSET, short_below
from unhum.compiler.values import ComplexValue, Value, clip, minimum, where
from unhum.track.block import channel, line
from unhum.track.block.channel import ChannelState, WideNotch
from unhum.track.block.line import ChannelContext, LineDesign, LineReport, LineState, LineTuning
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import COARSE, FINE, NOTCH_LEVEL
from unhum.track.fixed.ports import ReadPort, WritePort

NOISE_FLOOR = 2.0**-10  # (C11), the least noise variance, in squared counts of a SAMPLE
_SETTLING_BLOCKS = 3  # (C9), in which a new channel's high-pass settles on its offset
_USABLE_AGE = -1.5  # (C9): for the acquisition, the last of those blocks is settled enough
_MAX_WEIGHT = short_below(COARSE.limit)  # (C10), of each part


class BlockContext(NamedTuple):
    """What all channels have in common in this block."""

    tuning: LineTuning
    scale: ComplexValue  # from a sum to an envelope (3)
    subtracts: Value  # whether the lock has been confirmed (C22)
    restarts: Value  # whether the NCO has moved so far that the lines must start again (C23)


class Served(NamedTuple):
    """What a channel's service gives, with an element for each harmonic."""

    report: LineReport  # zeros, if it learnt nothing
    envelope: ComplexValue
    usable: Value  # whether that envelope holds the channel's signal
    weight: ComplexValue
    notch: WideNotch


def state_words(design: ArrayDesign) -> int:
    """Return a channel's words of state RAM: its lines' state, and then its own.

    Its own numbers are not vectors, so several share a word, one in each element.
    """
    return _line_layout(design).size + math.ceil(len(ChannelState._fields) / design.harmonics)


def update(
    code: Assembler, design: ArrayDesign, number: Value, credit: int, block: BlockContext
) -> Served:
    """End the block of the channel of that number. `credit` samples stream on meanwhile."""
    ports = _read_and_clear(code, number, credit)
    coarse, fine = _complex(ports, ReadPort.COARSE), _complex(ports, ReadPort.FINE)
    weight = fine * FINE.lsb + coarse * COARSE.lsb
    high, low = _complex(ports, ReadPort.SUM_HIGH), _complex(ports, ReadPort.SUM_LOW)
    error = (high * 2 ** (design.sum_format.bits // 2) + low) * block.scale

    code.write(WritePort.BASE, number * state_words(design) + INTEGER_OFFSET)
    health, stored = ports[ReadPort.HEALTH], _load_channel(code, design)
    life = where(block.restarts, minimum(stored.life, _SETTLING_BLOCKS - 1), stored.life)  # (C23)
    age, flat = life - _SETTLING_BLOCKS, health < 0
    learns = (health > 0) | (flat & (age < line.FIRST_BLOCK))

    # (C2), (C3). No epsilon is needed, since the sequencer's 1/0 is finite.
    line_design = LineDesign(design.smoother_steps, stiffness=0, noise_floor=NOISE_FLOOR, epsilon=0)
    context = ChannelContext(age, ports[ReadPort.TRIPPED], stored.hum_peak, block.subtracts)
    old = _line_layout(design).build(code.loads())
    state, new_weight, report = line.update(line_design, old, weight, error, block.tuning, context)

    totals = LineReport(*(code.broadcast(part, element=0) for part in report))  # (C6)
    confirmed_power = code.sum_over(report.confirmed_power, range(design.harmonics))
    # To load the channel's other numbers only now spares registers.
    own = _load_channel(code, design)._replace(life=life, hum_peak=stored.hum_peak)
    own, notch = channel.update(
        own,
        age,
        totals._replace(confirmed_power=confirmed_power),
        exceeded=ports[ReadPort.EXCEEDED],
        lowest_level=NOTCH_LEVEL.lsb * design.band_gain,
        ceiling=2.0 * _MAX_WEIGHT**2,  # (C10)
    )
    life = where(flat, channel.life_after_flat_block(life, design.shortest_block), own.life)
    not_held = health * health  # (C8)
    _store_channel(code, design, own._replace(life=life), block.tuning.harmonic, not_held)
    code.store_all(state, enable=learns)  # (C11)

    report = LineReport(*(where(learns, part, 0) for part in report))
    notch = WideNotch(notch.level, notch.may_trip & block.subtracts, where(learns, notch.depth, 0))
    usable = age > _USABLE_AGE
    return Served(report, weight + error, usable, where(learns, new_weight, weight), notch)


def write_back(code: Assembler, design: ArrayDesign, served: Served) -> None:
    """Give the sample path the weights and the notch. The stream stops until the next credit."""
    integers = {}
    for part, weight in enumerate(served.weight):
        weight = clip(weight, -_MAX_WEIGHT, _MAX_WEIGHT)  # (C10)
        integers[WritePort.COARSE + part] = coarse = weight * (1 / COARSE.lsb) + INTEGER_OFFSET
        rest = weight - (coarse - INTEGER_OFFSET) * COARSE.lsb
        integers[WritePort.FINE + part] = rest * (1 / FINE.lsb) + INTEGER_OFFSET
    notch = served.notch
    level = notch.level * (1 / NOTCH_LEVEL.lsb / design.band_gain)
    integers[WritePort.NOTCH_DEPTH] = notch.depth * design.full_depth + INTEGER_OFFSET
    level = minimum(level, short_below(2**NOTCH_LEVEL.bits))
    integers[WritePort.NOTCH_LEVEL] = level + INTEGER_OFFSET
    may_trip = evaluated(notch.may_trip)
    code.wait()
    for port, integer in integers.items():
        code.write(port, integer, flag=may_trip)


def _line_layout(design: ArrayDesign) -> Layout[LineState]:
    return Layout(LineState, list_length=len(design.smoother_steps))


def _read_and_clear(code: Assembler, number: Value, credit: int) -> list[Value]:
    """Read all of a channel's ports, begin its next block, and let the stream go on."""
    samples = code.integer(credit)
    code.write(WritePort.CHANNEL, number + INTEGER_OFFSET)
    ports = [code.read(port) for port in range(ReadPort.HEALTH + 1)]
    for port in (WritePort.CLEAR_SUM, WritePort.CLEAR_SUM + 1, WritePort.CLEAR_HEALTH):
        code.write(port)
    code.write(WritePort.CREDIT, samples)
    return ports


def _complex(ports: list[Value], port: ReadPort) -> ComplexValue:
    return ComplexValue(ports[port], ports[port + 1])


def _load_channel(code: Assembler, design: ArrayDesign) -> ChannelState:
    words = [code.load(at) for at in range(_line_layout(design).size, state_words(design))]
    places = (divmod(i, design.harmonics) for i in range(len(ChannelState._fields)))
    return ChannelState(*(code.broadcast(words[word], element) for word, element in places))


def _store_channel(
    code: Assembler, design: ArrayDesign, own: ChannelState, harmonic: Value, enable: Value
) -> None:
    for word, at in enumerate(range(_line_layout(design).size, state_words(design))):
        vector, *others = own[word * design.harmonics : (word + 1) * design.harmonics]
        for element, value in enumerate(others, 1):
            vector = where(harmonic > element, value, vector)  # harmonics count from 1
        code.store(at, vector, enable=enable)
