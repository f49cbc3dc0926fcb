"""Tells the user of lines that might be hum, and were left."""

from collections.abc import Iterable
from typing import Any

from unhum import Detection, Tone
from unhum.mains import concerns

_MOST = 3


def merged(found: Iterable[Detection], but: Iterable[float] = ()) -> list[Tone]:
    """The tallest that any group of channels shows, each once, but for those frequencies."""
    tones, taken = [], list(but)
    for tone in sorted((t for one in found for t in one.doubtful), key=lambda t: -t.height):
        if all(abs(tone.frequency - hertz) > concerns.SAME_TONE for hertz in taken):
            tones.append(tone)
            taken.append(tone.frequency)
    return tones[:_MOST]


def sentence(tone: Tone) -> str:
    return concerns.sentence(tone, command=True)


def facts(tones: list[Tone]) -> list[dict[str, Any]]:
    return [
        {"hz": round(tone.frequency, 2), "height_db": round(tone.height, 1), "reason": tone.reason}
        for tone in tones
    ]
