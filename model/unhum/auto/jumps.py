"""Step 5: where the hum changes at once, as at a lost packet, a switch, or an electrode that slips.

`dsp.change_points` gives the statistics. The rules here are heuristics, and their thresholds are
tuned: they tell a jump of the hum from a burst or a rhythm of the signal. A jump is named by the
first frame whose centre lies after it.
"""

import numpy as np

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled
from unhum.dsp import change_points
from unhum.dsp.demodulator import FRAME_COVARIANCE, SPAN
from unhum.dsp.statistics import upper_median

_GUARD = SPAN // 2  # frames on each side of a jump hold some of the other side

# A candidate is a peak of the contrast between two windows.
_WINDOWS = (2, 4, 8, 16, 32, 64)  # frames in each; a fainter jump needs more
_MIN_REACHES = 4  # a recording must be so many times as long as one contrast reaches
_CANDIDATE_NATS, _NATS_A_LINE = 18.0, 2  # noise does not reach their sum in a day's frames
_RHYTHM_SHARE = 0.5  # of the typical contrast beyond the noise's. The rest may be the line's drift
_SAMPLED_FRAMES = 500  # are enough to tell the typical contrast
_ISOLATION = 3.0  # times the contrast just before and after, which smooth movement would share

# A candidate must be shaped like a step.
_FIT_REACHES = 2  # the frames that are fitted on each side, over those that showed the candidate
_CLOSE_FRAMES = 6  # on each side, which still tell a step from a cubic
_STEP_NATS = 8.0  # by which a step must fit better than a cubic,
_STEP_MARGIN = 3.0  # and so many times what the step itself leaves unexplained
_BLUR = (SPAN / 12) ** 0.5  # frames: the standard deviation of the demodulator's window
_BURST_RISE = 2.0  # times that: the flank of the briefest burst, which lasts a fifth of a second
_BURST_MISFIT = 2.0  # times the step's error, which such a flank must have to be ruled out

# If it may be a burst's flank, it must last.
_LASTING_FRAMES = 32  # on each side: a burst fills under half of them
_LASTING_SHARE = 0.25  # of the step. Other jumps within those frames may undo the rest


def blanked(valid: Array, jumps: list[int]) -> Array:
    """A copy of valid[..., frame], with 0 for the frames that straddle a jump."""
    valid = valid.copy()
    for at in jumps:
        valid[..., max(at - _GUARD, 0) : at + _GUARD] = 0
    return valid


def find(z: Complex, valid: Array, noise: Array, known: list[int]) -> list[int]:
    """The jumps of z[line, frame], with the `known` ones, in order. noise[line] is its floor.

    Short windows go first, so that strong jumps are out of the way when faint ones are sought.
    """
    lines, frames = z.shape
    white, found = z / np.sqrt(noise)[:, None], list(known)
    blanked_jumps = None  # how many the running sums leave out
    for window in _WINDOWS:
        reach = window + 2 * _GUARD
        if frames < _MIN_REACHES * reach:
            break
        if blanked_jumps != len(found):
            weights, blanked_jumps = blanked(valid, found), len(found)
            sums = change_points.running_sums(white, weights)
        edges = np.array([0, *sorted(found), frames])
        contrast = change_points.contrast(*sums, edges, window, _GUARD)
        # A rhythm on the line raises the contrast at all times, and the threshold with it.
        typical = float(upper_median(contrast[:: 1 + frames // _SAMPLED_FRAMES]))
        threshold = _CANDIDATE_NATS * (1 + _RHYTHM_SHARE * max(typical - lines, 0))
        for peak in _isolated_peaks(contrast, reach, lines, threshold):
            first = max([peak - reach + _GUARD, 0, *(other for other in found if other < peak)])
            last = min([peak + reach - _GUARD, *(other for other in found if other > peak)])
            at = first + change_points.best_split(white[:, first:last], weights[first:last])
            fitted = _FIT_REACHES * reach
            first = max([at - fitted, 0, *(other for other in found if other < at)])
            last = min([at + fitted, frames, *(other for other in found if other >= at)])
            has_room = min(at - first, last - at) > 2 * _GUARD
            if has_room and _is_jump(white, weights, at, first, last):
                found.append(int(at))
    return sorted(found)


@compiled()
def _isolated_peaks(contrast: Array, reach: int, lines: int, threshold: float) -> list[int]:
    """The peaks that stand out of the noise, and of the contrast `reach` frames to each side."""
    peaks, last = [], len(contrast) - 1
    for n in range(len(contrast)):
        before, after = abs(n - reach), last - abs(last - n - reach)  # reflected at the ends
        beside = max(contrast[before] - lines, contrast[after] - lines, 0.0)
        high = contrast[n] > threshold + _NATS_A_LINE * lines + _ISOLATION * beside
        if high and contrast[n] == contrast[max(n - reach + 1, 0) : n + reach].max():
            peaks.append(n)
    return peaks


def _is_jump(z: Complex, weights: Array, at: int, first: int, last: int) -> bool:
    """Whether z[line, frame] jumps at that frame, judged from `first` to `last`.

    A step must fit far better than a cubic. A burst's flank may do so too, but a jump takes one
    cycle and a burst many, and after a burst the line is what it was before.
    """
    beats_cubic, beats_burst = _step_fit(z, weights, at, first, last)
    if beats_cubic:
        return beats_burst or _lasts(z, weights, at)
    # Another jump may lie within those frames. On fewer, the step must beat both.
    first, last = max(first, at - _CLOSE_FRAMES), min(last, at + _CLOSE_FRAMES)
    return all(_step_fit(z, weights, at, first, last))


def _step_fit(z: Complex, weights: Array, at: int, first: int, last: int) -> tuple[bool, bool]:
    """Whether a step fits those frames far better than a cubic; and than a burst's flank."""
    z, weights = np.ascontiguousarray(z[:, first:last]), weights[first:last]
    step, burst, cubic = change_points.misfits(z, weights, at - first, _BLUR, _BURST_RISE)
    noise = FRAME_COVARIANCE[0] * weights.sum() / 2  # in one real direction
    beats_cubic = cubic - step > _STEP_NATS + _STEP_MARGIN * max(step - noise, 0)
    return beats_cubic, burst > _BURST_MISFIT * step


def _lasts(z: Complex, weights: Array, at: int) -> bool:
    """Whether the medians of the frames before and after differ by a good part of the step."""
    good = np.flatnonzero(weights)
    before = z[:, good[good < at - _GUARD][-_LASTING_FRAMES:]]
    after = z[:, good[good >= at + _GUARD][:_LASTING_FRAMES]]
    if not before.size or not after.size:
        return False
    step = after[:, :2].mean(1) - before[:, -2:].mean(1)
    change = [np.median(part(after), 1) - np.median(part(before), 1) for part in (np.real, np.imag)]
    return bool(np.linalg.norm(change) > _LASTING_SHARE * np.linalg.norm(step))
