"""The engine's visit to one channel: from the sample path to the block's equations, and back."""

import math
from typing import NamedTuple

from unhum.compiler.records import Layout
from unhum.compiler.values import ComplexValue, Value, clip, minimum, where
from unhum.track.block import channel, line
from unhum.track.block.channel import ChannelState, WideNotch
from unhum.track.block.line import ChannelContext, LineDesign, LineReport, LineState, LineTuning
from unhum.track.fixed import design as d
from unhum.track.fixed.assembler import Code, now
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.words import INTEGER_OFFSET, Port

QUIETEST = 2.0**-10  # a noise power, in squared steps of 24 bits
_SETTLING = 3  # blocks in which a new channel's high-pass settles on its offset
_HEAVIEST = (2 ** (d.COARSE_BITS - 1) - 2 ** (d.COARSE_BITS - 9)) * 2**d.COARSE_SHIFT


class Setting(NamedTuple):
    """What all channels have in common in this block."""

    tuning: LineTuning
    scale: ComplexValue  # from a sum to an envelope
    armed: Value
    moved: Value  # the oscillator has, so far that the lines must start again


class Visit(NamedTuple):
    report: LineReport  # of each line; nothing, if it learnt nothing
    envelope: ComplexValue
    heard: Value  # that envelope holds the channel's signal
    weight: ComplexValue
    notch: WideNotch


def size(design: ArrayDesign) -> int:
    """A channel's places in the table. Its own numbers are dealt out among its harmonics."""
    return _line_layout(design).size + math.ceil(len(ChannelState._fields) / design.harmonics)


def _line_layout(design: ArrayDesign) -> Layout[LineState]:
    return Layout(LineState, list_length=len(design.gains))


def _machine(design: ArrayDesign) -> LineDesign:
    return LineDesign(design.gains, stiffness=0, noise_floor=QUIETEST, epsilon=0)


def work(code: Code, design: ArrayDesign, number: Value, credit: int, setting: Setting) -> Visit:
    """Lets `credit` samples in meanwhile."""
    ports = _take(code, number, credit)
    weight, error = _weight(ports), _sum(ports, design) * setting.scale
    code.write(Port.BASE, number * size(design) + INTEGER_OFFSET)
    machine, health = _machine(design), ports[Port.HEALTH]
    life, known, *_ = _load_channel(code, design)
    life = where(setting.moved, minimum(life, _SETTLING - 1), life)
    age, flat = life - _SETTLING, health < 0
    learns = (health > 0) | (flat & (age < 0.5))

    moment = ChannelContext(age, ports[Port.NOTCH], known, setting.armed)
    before = _line_layout(design).build(code.loads())
    state, new_weight, report = line.update(machine, before, weight, error, setting.tuning, moment)
    lowest, ceiling = 2**d.LEVEL_SHIFT * _per_band(design), 2.0 * _HEAVIEST**2
    # Of what the band-pass shows, the fundamental's is enough.
    totals = LineReport(*(code.total(part, 1) for part in report))
    totals = totals._replace(confirmed_power=code.total(report.confirmed_power, design.harmonics))
    own = _load_channel(code, design)._replace(life=life, hum_peak=known)
    learnt, notch = channel.update(own, age, totals, ports[Port.HIGH_PASS], lowest, ceiling)
    life = where(flat, channel.life_after_flat_block(own.life, design.shortest_block), learnt.life)
    _store_channel(
        code, design, learnt._replace(life=life), setting.tuning.harmonic, health * health
    )
    code.store_all(state, only=learns)

    told = LineReport(*(where(learns, part, 0) for part in report))
    notch = WideNotch(notch.level, notch.may_trip & setting.armed, where(learns, notch.depth, 0))
    heard = age > -1.5
    return Visit(told, weight + error, heard, where(learns, new_weight, weight), notch)


def give(code: Code, design: ArrayDesign, visit: Visit) -> None:
    """The stream stands still from here to the next channel's credit."""
    words = {}
    for i, part in enumerate(visit.weight):
        part = clip(part, -_HEAVIEST, _HEAVIEST)
        words[Port.COARSE + i] = coarse = part * 2**-d.COARSE_SHIFT + INTEGER_OFFSET
        rest = part - (coarse - INTEGER_OFFSET) * 2**d.COARSE_SHIFT
        words[Port.FINE + i] = rest * 2**d.FINE_FRACTION + INTEGER_OFFSET
    level = visit.notch.level * (2**-d.LEVEL_SHIFT / _per_band(design))
    words[Port.DEPTH] = visit.notch.depth * design.full_depth + INTEGER_OFFSET
    words[Port.NOTCH] = minimum(level, 2**d.LEVEL_BITS - 2 ** (d.LEVEL_BITS - 8)) + INTEGER_OFFSET
    ready = now(visit.notch.may_trip)
    code.wait()
    for port, word in words.items():
        code.write(port, word, ready)


def _per_band(design: ArrayDesign) -> float:
    """A line's amplitude, for each step that it gives the band-pass."""
    return design.full_depth / (1 << d.DEPTH_SHIFT)


def _take(code: Code, number: Value, credit: int) -> list[Value]:
    allowance = code.integer(credit)
    code.write(Port.CHANNEL, number + INTEGER_OFFSET)
    ports = [code.read(port) for port in range(Port.HEALTH + 1)]
    for port in (Port.SUM_HIGH, Port.SUM_HIGH + 1, Port.HEALTH):
        code.write(port)
    code.write(Port.CREDIT, allowance)
    return ports


def _weight(ports: list[Value]) -> ComplexValue:
    coarse, fine = (ComplexValue(*ports[port : port + 2]) for port in (Port.COARSE, Port.FINE))
    return fine * 2.0**-d.FINE_FRACTION + coarse * (1 << d.COARSE_SHIFT)


def _sum(ports: list[Value], design: ArrayDesign) -> ComplexValue:
    high, low = (ComplexValue(*ports[port : port + 2]) for port in (Port.SUM_HIGH, Port.SUM_LOW))
    return high * (1 << design.sum_bits // 2) + low


def _load_channel(code: Code, design: ArrayDesign) -> ChannelState:
    first = _line_layout(design).size
    rows = [code.load(place) for place in range(first, size(design))]
    places = (divmod(i, design.harmonics) for i in range(len(ChannelState._fields)))
    return ChannelState(*(code.total(rows[row], 1, first=lane) for row, lane in places))


def _store_channel(
    code: Code, design: ArrayDesign, own: ChannelState, harmonic: Value, only: Value
) -> None:
    first = _line_layout(design).size
    for row in range(size(design) - first):
        dealt, *others = own[row * design.harmonics : (row + 1) * design.harmonics]
        for lane, value in enumerate(others, 1):
            dealt = where(harmonic > lane, value, dealt)
        code.store(first + row, dealt, only=only)
