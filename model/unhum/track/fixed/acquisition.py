"""The core's acquisition: a bank of resonators on the envelopes of one channel, the probe.

A resonator is one bin of a sliding DFT with an exponential window. The NCO meanwhile tries each
nominal frequency in turn. There the lines of every channel gather evidence, and the channel with
the most becomes the probe. The rules of detection, (C16) to (C20), are heuristics.
"""

import math
from functools import reduce
from typing import NamedTuple

from unhum.compiler.sequencer.assembler import Assembler, evaluated
from unhum.compiler.sequencer.functions import phasor
from unhum.compiler.values import ComplexValue, Value, maximum, minimum, reciprocal, where
from unhum.mains.frequencies import CLOCK_ERROR, LOW_HARMONICS
from unhum.track.block.constants import DETECTION_THRESHOLD, OUTLIER_RATIO, WARMUP_BLOCKS
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.ports import WritePort
from unhum.track.fixed.service import NOISE_FLOOR, Served

_BIN_SPACING = 0.004  # (C15), as a share of the mains: 0.2 Hz at 50 Hz
_MEMORY_BLOCKS = 80  # (C15), at the fundamental: a resonator is then about as wide as a bin
_RESONATOR_WORDS = 2  # a short complex number
# All of these are tuned.
_CHANCE_SNR = 2.0  # (C17), up to which a harmonic's resonator counts for nothing
_DETECTION_SNR = 14.0  # (C17), by which the harmonics must exceed that together
_NOMINAL_DETECTION_SNR = 7.0  # (C17), the same in the bin of a nominal frequency
_BETTER_RATIO = 3.0  # (C18), over the power in the NCO's own bin, which is worth a move
_CONFIRM_BLOCKS, _LOCKED_CONFIRM_BLOCKS = 2, 16  # (C18), for which a move must be wanted
_PROBE_BLOCKS = 500  # (C20), for which one channel is searched
_RIVAL_RATIO = 3.0  # (C20), over the probe's evidence, at which a channel is searched out of turn

# Distances in bins are compared as squares, since the language has no absolute value.
_NEAREST_BIN, _WITHIN_A_BIN, _NEIGHBOURING_BIN = 0.5, 1, 2


class _Peak(NamedTuple):
    bin: Value
    power: Value  # 0 if no bin passes for the mains
    nco_power: Value  # of the bin that the NCO is in


def state_words(design: ArrayDesign) -> int:
    return _RESONATOR_WORDS * _bins(design)


def _spacing(design: ArrayDesign) -> float:
    """Return the hertz from one bin to the next."""
    return _BIN_SPACING * design.nominal[0]


def _bins(design: ArrayDesign) -> int:
    low, high = design.search_band
    slack = 0.001  # so that rounding does not lose a bin at the very edge
    return math.floor((high - low) / _spacing(design) + slack) + 1


class CoreAcquisition:
    """Its attributes are what outlives a block. `spillable` are not needed by `observe`."""

    def __init__(self, code: Assembler, design: ArrayDesign, base: int) -> None:
        self._code, self._design, self._base = code, design, base
        self._spacing, self._lowest = _spacing(design), design.search_band[0]
        self._voters = range(min(LOW_HARMONICS, design.harmonics))
        # A channel's score is 1 plus its evidence, or 0 if it is not usable.
        self._probe, self._probe_score = code.variable("probe"), code.variable("probe_score")
        self._rival, self._rival_score = code.variable("rival"), code.variable("rival_score")
        self._envelope = [code.variable("real"), code.variable("imag")]  # the probe's
        self._last_envelope = [code.variable("last_real"), code.variable("last_imag")]
        self._blocks = code.variable("blocks")  # for which this probe has been searched
        self._noise = code.variable("noise")  # the power that noise alone leaves in a resonator
        self._streak = code.variable("streak")  # blocks for which a move has been wanted
        self._candidate = code.variable("candidate")  # the bin to which it has
        self.spillable = [
            *self._last_envelope,
            *(self._blocks, self._noise, self._streak, self._candidate),
        ]

    def observe(self, number: Value, served: Served) -> None:
        """Keep a channel's envelope if it is the probe, and note if it would be a better one."""
        distance = number - self._probe
        is_other = evaluated(distance * distance)
        evidence = self._code.sum_over(served.report.evidence, self._voters)
        score = where(served.usable, evidence + 1, 0)
        for kept, part in zip(self._envelope, served.envelope, strict=True):
            kept.set(where(is_other, kept, part))
        self._probe_score.set(where(is_other, self._probe_score, score))
        self._rival.set(where(score > self._rival_score, number, self._rival))
        self._rival_score.set(maximum(score, self._rival_score))

    def search(self, nco_hertz: Value, length: Value, harmonic: Value, locked: Value) -> Value:
        """Take in the probe's block. Return a detection: the bin to move to, from 1; or 0."""
        code = self._code
        above_lowest = nco_hertz - code.constant(self._lowest, bits=16)
        nco_bin = evaluated(above_lowest * code.constant(1 / self._spacing, bits=16))
        peak = self._update_resonators(nco_bin, length, harmonic)

        # (C18) As hum sets in, every resonator rises, and for a moment any may lead. And an
        # oscillation that sweeps past leads for a while, but not in one place.
        at_nco = _square(peak.bin - nco_bin) < _WITHIN_A_BIN
        worth_a_move = where(at_nco, ~locked, peak.power > peak.nco_power * _BETTER_RATIO)
        wanted = peak.power & worth_a_move & self._probe_score
        stays = wanted & (_square(peak.bin - self._candidate) < _NEIGHBOURING_BIN)
        self._candidate.set(where(stays, self._candidate, peak.bin))
        self._streak.set(where(stays, self._streak + 1, 0))
        confirmed = self._streak > where(locked, _LOCKED_CONFIRM_BLOCKS, _CONFIRM_BLOCKS)
        self._choose_probe()
        return where(confirmed, peak.bin + 1, 0)

    def hertz(self, detection: Value) -> Value:
        """Return the frequency of a detection."""
        scaled = detection * self._code.constant(self._spacing, bits=16)
        return scaled + self._code.constant(self._lowest - self._spacing, bits=12)

    def _weigh_block(self, harmonic: Value) -> tuple[ComplexValue, Value, Value]:
        """Return what each resonator adds, the share of itself that it keeps, and 1/its noise."""
        envelope, blocks, noise = ComplexValue(*self._envelope), self._blocks, self._noise
        # The change since the last block has twice the variance of this block's noise.
        variance = (envelope - ComplexValue(*self._last_envelope)).power * 0.5 + NOISE_FLOOR
        for last, part in zip(self._last_envelope, envelope, strict=True):
            last.set(part)
        blocks.set(blocks + 1)
        step = minimum(maximum(reciprocal(blocks, 1), harmonic * (1 / _MEMORY_BLOCKS)), 1)
        decay = 1 - step
        # (C16) A heartbeat counts for less; but not in the fundamental, which must rise at once.
        robustness = minimum(noise * reciprocal(variance * step) * OUTLIER_RATIO, 1)
        gain = evaluated(step * where((harmonic > 1) & (blocks > WARMUP_BLOCKS), robustness, 1))
        noise.set(noise * decay * decay + variance * step * gain)
        per_noise = reciprocal(noise)
        return evaluated(envelope * gain), decay, per_noise

    def _update_resonators(self, nco_bin: Value, length: Value, harmonic: Value) -> _Peak:
        """Update every bin (C15), and return the strongest that passes for the mains."""
        code, design, bins = self._code, self._design, _bins(self._design)
        drive, decay, per_noise = self._weigh_block(harmonic)
        # Envelopes come once a block, so a harmonic is aliased beyond half the block rate.
        half_rate = 0.5 * design.block_rate / self._spacing  # in bins
        reach_squared = evaluated(reciprocal(_square(harmonic)) * half_rate**2)

        # A bin's pole turns by its distance from the NCO, so each is the last times a phasor.
        per_sample = code.constant(math.tau * self._spacing / design.fs, bits=16)
        radians_per_bin = evaluated(harmonic * length * per_sample)
        to_next_pole = evaluated(phasor(radians_per_bin, halvings=0))
        first_pole = phasor(-nco_bin * radians_per_bin, halvings=5) * decay
        pole = [code.variable("pole", part) for part in first_pole]
        index, best_power = code.variable("index"), code.variable("best_power")
        best_bin, nco_power = code.variable("best_bin"), code.variable("nco_power")
        base = code.integer(self._base)

        top = code.label()
        code.write(WritePort.BASE, index * _RESONATOR_WORDS + base)
        state = drive + ComplexValue(code.load(0), code.load(1)) * ComplexValue(*pole)
        code.store_all(state)
        from_nco = evaluated(_square(index - nco_bin))
        power = where(from_nco < reach_squared, state.power, 0)
        is_mains = self._is_mains(maximum(power * per_noise - _CHANCE_SNR, 0), index)
        power = code.sum_over(power, self._voters)
        nco_power.set(where(from_nco < _NEAREST_BIN, maximum(nco_power, power), nco_power))
        leads = is_mains & (power > best_power)
        best_bin.set(where(leads, index, best_bin))
        best_power.set(where(leads, power, best_power))
        for part, turned in zip(pole, evaluated(ComplexValue(*pole) * to_next_pole), strict=True):
            part.set(turned)
        index.set(index + 1)
        code.jump(index < bins, top, bins)
        return _Peak(best_bin, best_power, nco_power)

    def _is_mains(self, excess_snr: Value, index: Value) -> Value:
        """Apply (C17), after `unhum.mains`: far from 50 and 60 Hz, a lone tone is not the mains."""
        code, design = self._code, self._design
        fundamental = code.broadcast(excess_snr, element=0)
        others = code.sum_over(excess_snr, self._voters[1:])
        offsets = [index - round((f - self._lowest) / self._spacing) for f in design.nominal]
        from_nominal = reduce(minimum, [_square(offset) for offset in offsets])
        total = fundamental + others
        detected = total > where(from_nominal, _DETECTION_SNR, _NOMINAL_DETECTION_SNR)
        if design.mains:
            return detected
        # A device's tone leaks into several harmonics, and would pass for a mains that is off.
        plausible = from_nominal < (CLOCK_ERROR * design.block_rate / self._spacing) ** 2
        witness = where(plausible, fundamental, minimum(fundamental, others))
        return where(from_nominal < _NEIGHBOURING_BIN, detected, witness > _DETECTION_SNR)

    def _choose_probe(self) -> None:
        """Leave an unusable probe at once, and a fruitless one in time (C20)."""
        channels, restart = self._design.channels, ~self._probe_score
        if channels > 1:
            to_beat = maximum(self._probe_score * _RIVAL_RATIO, DETECTION_THRESHOLD)
            beaten = self._rival_score > where(restart, 0, to_beat)
            timed_out = self._blocks > _PROBE_BLOCKS
            following = where(self._probe < self._code.constant(channels - 1), self._probe + 1, 0)
            self._probe.set(where(beaten, self._rival, where(timed_out, following, self._probe)))
            restart = restart | beaten | timed_out
            self._rival_score.set(0)
        self._blocks.set(where(restart, 0, self._blocks))


def _square(value: Value) -> Value:
    return value * value
