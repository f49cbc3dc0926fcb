"""Tells the user of lines that might be hum, and were left."""

from collections.abc import Iterable
from typing import Any

from unhum import Detection, Tone

_SAME = 0.5  # hertz, within which two groups of channels have seen one tone
_MOST = 3
_SENTENCES = {
    "tone": "a steady tone at {hz:.1f} Hz was left; --mains {mains:g} removes it",
    "comb": "a tone at {hz:.1f} Hz was left, as a harmonic of a slower one in the signal; "
    "--mains {mains:g} removes it",
    "rhythm": "a peak at {hz:.1f} Hz was left, as it is as wide as a rhythm; "
    "--method notch --mains {mains:g} removes it",
    "unlocked": "a tone at {hz:.1f} Hz was left: a harmonic of the mains would fold to there, but "
    "the tone is too large for one or does not follow the mains",
}


def merged(found: Iterable[Detection], but: Iterable[float] = ()) -> list[Tone]:
    """The tallest that any group of channels shows, each once, but for those frequencies."""
    tones, taken = [], list(but)
    for tone in sorted((t for one in found for t in one.doubtful), key=lambda t: -t.height):
        if all(abs(tone.frequency - hertz) > _SAME for hertz in taken):
            tones.append(tone)
            taken.append(tone.frequency)
    return tones[:_MOST]


def sentence(tone: Tone) -> str:
    return _SENTENCES[tone.reason].format(hz=tone.frequency, mains=round(tone.frequency, 1))


def facts(tones: list[Tone]) -> list[dict[str, Any]]:
    return [
        {"hz": round(tone.frequency, 2), "height_db": round(tone.height, 1), "reason": tone.reason}
        for tone in tones
    ]
