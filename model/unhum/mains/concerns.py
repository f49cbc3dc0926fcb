"""What a user is told when hum, or what may be hum, is still there after cleaning."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.mains.decision import Tone, Verdict
from unhum.mains.recording import spectrum_of

SAME_TONE = 0.5  # hertz, within which two spectra have seen one tone
_STANDING_DB, _MIN_FALL_DB = 6.0, 3.0  # a line that stands out, and a fall that is hardly one
_SEGMENTS = 8  # of the cleaned channel, which show such a line
_SAMPLED_TIMES = 1000  # they tell the share of a channel that is missing
_MAX_MISSING = 0.5  # with more missing, a channel that is unchanged may hold hum unseen
_MAX_BAD = 0.9  # with more marked bad, the hum is mostly extrapolated

_SENTENCES = {
    "tone": "a steady tone at {hz:.1f} Hz was left; {mains} removes it",
    "comb": "a tone at {hz:.1f} Hz was left, as a harmonic of a slower one in the signal; "
    "{mains} removes it",
    "rhythm": "a peak at {hz:.1f} Hz was left, as it is as wide as a rhythm; {notch} removes it",
    "unlocked": "a tone at {hz:.1f} Hz was left: a harmonic of the mains would fold to there, but "
    "the tone is too large for one or does not follow the mains",
}
GAPS = "the gaps and bad samples leave too little to learn the hum from"


def sentence(tone: Tone, command: bool = False) -> str:
    """Why a tone was left, and what removes it: in Python's keywords, or a `command`'s options."""
    hertz = round(tone.frequency, 1)
    mains = f"--mains {hertz:g}" if command else f"mains={hertz:g}"
    notch = f"--method notch {mains}" if command else f"method='notch', {mains}"
    return _SENTENCES[tone.reason].format(hz=tone.frequency, mains=mains, notch=notch)


def fell_little(before: float, after: float) -> bool:
    """Whether a line of these heights in dB still stands out, and has hardly fallen."""
    return after > _STANDING_DB and before - after < max(_MIN_FALL_DB, before / 4)


def fall(hertz: float, before: float, after: float) -> str:
    return f"the tallest line ({hertz:.0f} Hz) went from {before:.0f} to {after:.0f} dB"


def of_lines(
    verdict: Verdict, cleaned: Sequence[NDArray[Any]], orders: Sequence[int], discerning: bool
) -> list[str]:
    """What is left in cleaned[piece][channel, time] of the lines that the verdict saw.

    `orders` are the harmonics that were to go. A `discerning` method left the doubtful tones.
    """
    found = [sentence(tone) for tone in verdict.doubtful] if discerning else []
    lines = [k * verdict.hertz for k in verdict.lines if k in orders] if verdict.hertz else []
    if lines:
        spectrum, line = verdict.spectrum, max(lines, key=verdict.height)
        channel = spectrum.clearest(line)
        pieces = [piece[channel, None] for piece in cleaned]
        samples = round(_SEGMENTS * spectrum.seconds * spectrum.fs)
        left = spectrum_of(pieces, spectrum.fs, verdict.given, samples)
        before, after = verdict.height(line), 10 * math.log10(max(left.heights(line)[0], 1))
        if left.is_line(line) and fell_little(before, after):
            found.append(f"cleaning removed little: {fall(line, before, after)}")
    return found


def of_gaps(x: NDArray[Any], bad: NDArray[np.bool_] | None, cleaned: NDArray[Any]) -> list[str]:
    """Whether some channels of x[channel, time] have samples, but too few to learn from."""
    times = np.random.default_rng(0).integers(x.shape[1], size=min(_SAMPLED_TIMES, x.shape[1]))
    finite = np.isfinite(x[:, times])
    usable = finite if bad is None else finite & ~bad[..., times]
    if usable.all():
        return []
    unchanged = ((cleaned[:, times] == x[:, times]) | ~finite).all(1)
    unseen = unchanged & (usable.mean(1) < 1 - _MAX_MISSING)
    guessed = usable.sum(1) < (1 - _MAX_BAD) * finite.sum(1)
    count = np.count_nonzero(finite.any(1) & (unseen | guessed))
    return [f"{GAPS}, in {count} of {len(x)} channels"] if count else []
