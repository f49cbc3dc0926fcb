"""The slow decisions of `track`: which frequency and which lines to follow."""

import math
from functools import cache

import numpy as np

from unhum.interface.cleaner import Block, Result
from unhum.mains import concerns, frequencies
from unhum.mains.frequencies import MOST_HARMONICS, NOMINAL, is_nominal
from unhum.mains.spectrum import LINE
from unhum.track import onset
from unhum.track.block.constants import CLEAR, NEAR
from unhum.track.lookout import Lookout, Sighting
from unhum.track.tracker import Tracker, Wanted

_SURGE = (
    3.0  # of a line's evidence from one tick to the next, which hum that has long been there lacks
)
_EARLY = 4  # windows, in which hum that was there from the start has shown
_BEYOND_CHANCE = 100.0  # nats
_AT_FIRST = 12  # harmonics, or twice as many as have shown
_HINTS_FROM = 0.3  # windows: until then, looks come often anyway
_ABSENT = 5  # windows without hum, after which the lock is let go
_NEW = 0.3  # seconds, after which a new tracker knows its frequency as well as a look does
_GENEROUS = 1.9  # windows, after which the lookout's spectrum is clear


class Stream:
    """Until the mains is found, a tracker stands ready at each nominal frequency. Then one runs."""

    def __init__(
        self, fs: float, channels: int, mains: float | None, harmonics: int | None
    ) -> None:
        self._fs, self._channels, self._mains, self._harmonics = fs, channels, mains, harmonics
        self._lookout = Lookout(fs, channels, mains)
        self._told_tones: list[float] = []
        self._told_gaps = False
        self._stand_ready()
        _rehearse()

    def run(self, block: Block) -> Result:
        x, result, start = block.trusted, Result.blank(block), 0
        omega = np.empty(0) if result.frequency is None else result.frequency[0]
        wanted = Wanted(omega, result.amplitude, block.masked)
        while start < x.shape[1]:
            lookout = self._lookout
            tick = lookout.wait if self._locked else lookout.tick
            stop, told = min(x.shape[1], start + min(lookout.wait, tick)), None
            for tracker in self._trackers:
                stop = tracker.run(x, result.cleaned, start, stop, wanted)
                told = tracker if tracker.news else told
            sighting = lookout.take(x, start, stop)
            if told:
                self._lock_on(told)
                lookout.start_again()
            elif sighting:
                self._act_on(sighting)
                result.warnings.extend(self._new_concerns(sighting))
            if not self._locked and stop == start + tick:
                self._take_a_hint()
            start = stop
        omega *= self._fs / math.tau
        if block.masked:
            result.subtract_from(block.samples)
        return result

    def _stand_ready(self) -> None:
        self._trackers = [
            Tracker(self._fs, self._channels, hertz, self._direct(hertz, onset.HARMONICS))
            for hertz in ([self._mains] if self._mains else NOMINAL)
            if hertz < self._fs / 2 or hertz == (self._mains or NOMINAL[0])
        ]
        self._locked: Tracker | None = None
        self._hint = 0.0  # the most evidence that a line has had
        self._confirmed = False  # by a spectrum

    def _lock_on(self, tracker: Tracker) -> None:
        if tracker is not self._locked:
            self._trackers, self._locked, self._since = [tracker], tracker, self._lookout.windows
            self._seen: set[int] = set()
            self._last_seen = self._since

    def _act_on(self, sighting: Sighting) -> None:
        hertz, present = sighting.hertz if self._believes(sighting) else None, self._trackers[0]
        if hertz and not (present.armed and self._outranks(present, hertz)):
            present = self._lock(hertz, sighting.error)
        elif present.armed and (
            (sighting.thorough and not self._confirmed) or self._is_lost(present)
        ):
            self._stand_ready()  # what set in like hum was none, or the hum has gone
            present = self._trackers[0]

        if not present.armed:
            self._lookout.rest(settled=False)
            return
        own = hertz is not None and abs(hertz / present.hertz - 1) < NEAR
        self._seen |= set(sighting.lines * own)
        before, orders = present.orders, self._orders(present)
        if orders != before:
            present.take_up(orders)
        settled = own and sighting.thorough and set(orders) <= set(before)
        beyond_doubt = own and present.clarity > 1 and is_nominal(present.hertz, self._mains, 0.5)
        self._lookout.rest(settled, known=present.hertz if beyond_doubt else None)

    def _new_concerns(self, sighting: Sighting) -> list[str]:
        """Each is told once."""
        found = []
        for tone in sighting.doubtful:
            if all(abs(tone.frequency - hertz) > concerns.SAME_TONE for hertz in self._told_tones):
                self._told_tones.append(tone.frequency)
                found.append(concerns.sentence(tone))
        if self._lookout.starved and not self._told_gaps:
            self._told_gaps = True
            found.append(f"{concerns.GAPS}: 'track' needs whole cycles, and 'auto' does not")
        return found

    def _is_lost(self, tracker: Tracker) -> bool:
        """With nothing to hold it, the oscillator strays, and the lines take up artefacts."""
        if tracker.clear_orders:
            self._last_seen = self._lookout.windows
        return self._lookout.windows > self._last_seen + _ABSENT

    def _believes(self, sighting: Sighting) -> bool:
        """Of very many looks, some find a faint line by chance. So a tracker must see it too."""
        if self._lookout.windows < _EARLY or sighting.evidence > _BEYOND_CHANCE:
            return True
        return sighting.evidence > LINE * math.log(self._lookout.windows) and any(
            abs(tracker.hertz - (sighting.hertz or 0)) < 2 * frequencies.GRID_ERROR
            and (tracker.armed or set(sighting.lines) & set(tracker.clear_orders))
            for tracker in self._trackers
        )

    def _outranks(self, present: Tracker, rival: float) -> bool:
        """Whether the lock is on strong hum that is not the rival, and no less like the mains."""
        low, high = frequencies.search_range(self._fs, self._mains)
        if abs(rival / present.hertz - 1) < NEAR or not low < present.hertz < high:
            return False
        likelier = is_nominal(rival, self._mains, 0.25) > is_nominal(
            present.hertz, self._mains, 1.5
        )
        return self._confirmed and present.clarity > 1 and not likelier

    def _lock(self, hertz: float, error: float) -> Tracker:
        tracker = min(self._trackers, key=lambda tracker: abs(tracker.hertz - hertz))
        if abs(hertz / tracker.hertz - 1) > NEAR:
            tracker = Tracker(self._fs, self._channels, hertz, self._direct(hertz, onset.HARMONICS))
        astray = abs(hertz - tracker.hertz) > max(error, frequencies.GRID_ERROR)
        if not tracker.armed or astray or tracker.seconds < _NEW:
            tracker.arm(hertz, error / 3)
        self._lock_on(tracker)
        self._confirmed, self._last_seen = True, self._lookout.windows
        return tracker

    def _orders(self, tracker: Tracker) -> list[int]:
        """All that may hide, until a spectrum is clear enough to show that they do not."""
        hertz, most = tracker.hertz, self._harmonics or MOST_HARMONICS
        known = sorted({*self._seen, *tracker.clear_orders})
        orders = frequencies.worth_fitting(known, hertz, self._fs, self._harmonics)
        if self._lookout.windows < self._since + _GENEROUS:
            reach = min(max(_AT_FIRST, 2 * max(known, default=0)), most)
            orders += tracker.orders + self._direct(hertz, reach)
        # The high-pass hides a line that folds to near 0 Hz, and any error would swell it.
        return sorted(
            k for k in set(orders) if frequencies.folded(k * hertz, self._fs) > hertz / 2 or k == 1
        )

    def _direct(self, hertz: float, most: int) -> list[int]:
        orders = range(1, min(most, self._harmonics or most) + 1)
        return [k for k in orders if not frequencies.is_folded(k, hertz, self._fs)]

    def _take_a_hint(self) -> None:
        """When a line first shows in any channel, the lookout turns to that channel and time."""
        evidence = np.max([tracker.evidence.max(1) for tracker in self._trackers], axis=0)
        watched, clearest = self._lookout.watched, evidence.max()
        if self._lookout.windows < _HINTS_FROM:
            return
        if clearest > max(CLEAR, 2 * evidence[watched].max()):
            watched[evidence[watched].argmin()] = evidence.argmax()
            self._lookout.start_again()
        elif clearest > max(CLEAR, _SURGE * self._hint) and self._hint:
            self._lookout.start_again(lately=True)
        self._hint = max(self._hint, clearest)


@cache
def _rehearse() -> None:
    """What a library loads at its first use must not hold up a live signal."""
    fs, time = 250.0, np.arange(2500)
    x = np.sin(math.tau * 60 / fs * time) + np.random.default_rng(0).normal(size=(1, len(time)))
    lookout = Lookout(fs, 1, None)
    while lookout.wait <= x.shape[1]:
        length = lookout.wait
        lookout.take(x, 0, length)
        lookout.rest(settled=False)
        x = x[:, length:]
