"""The slow decisions of `track`: which frequency and which lines to follow.

Times are in the acquisition's windows, of 200 cycles. Numbers in brackets are those of
docs/track.md.
"""

import math
from functools import cache

import numpy as np

from unhum.interface.cleaner import Block, Result
from unhum.mains import concerns, frequencies
from unhum.mains.frequencies import MAX_HARMONICS, NOMINAL, is_nominal
from unhum.mains.spectrum import LINE_NATS
from unhum.track import onset
from unhum.track.acquisition import Acquisition, MainsDetection
from unhum.track.block.constants import DETECTION_THRESHOLD, PULL_IN_RANGE
from unhum.track.guards import ALL_ON, Guards
from unhum.track.tracker import Requests, Tracker

_STRONG_SNR = 1.0  # hum that stands above the noise of a single block
_ERROR_SIGMAS = 3.0  # a detection's error is a bound, of about so many standard errors
_KNOWN_WITHIN = 0.5  # (16), hertz: strong hum so near nominal is not in doubt
_HINTS_FROM = 0.3  # (H36), (H37), windows: until then, spectra come often anyway
_CLEARER_RATIO = 2.0  # (H36), over the watched channels' evidence: worth starting again for
_SURGE_RATIO = 3.0  # (H37), of the evidence in one tick: that of old hum grows more slowly
_EARLY_WINDOWS = 4  # (H38), in which hum that was there from the start has shown
_BEYOND_CHANCE = 100.0  # (H38), nats
# (H39), hertz: a rival must be so near nominal, and the lock so far from it.
_RIVAL_WITHIN, _LOCK_BEYOND = 0.25, 1.5
_ABSENT_WINDOWS = 5  # (H40): 20 s, which outlasts an artefact or a pause of the hum
_SPARE_WINDOWS = 1.9  # (H42): until just before the second whole spectrum
_SPARE_HARMONICS = 12  # (H42): as many as the acquisition seeks
_SETTLED_SECONDS = 0.3  # (H45), after which a tracker knows its frequency as well as a spectrum


class Stream:
    """Until the mains is found, a tracker stands by at each nominal frequency. Then one runs."""

    def __init__(
        self,
        fs: float,
        channels: int,
        mains: float | None,
        harmonics: int | None,
        guards: Guards = ALL_ON,
    ) -> None:
        self._fs, self._channels, self._mains, self._harmonics = fs, channels, mains, harmonics
        self._guards, self._acquisition = guards, Acquisition(fs, channels, mains)
        self._told_tones: list[float] = []
        self._told_gaps = False
        self._stand_by()
        _warm_up()

    def run(self, block: Block) -> Result:
        x, result, start = block.trusted, Result.blank(block), 0
        omega = np.empty(0) if result.frequency is None else result.frequency[0]
        requests, acquisition = Requests(omega, result.amplitude, block.masked), self._acquisition
        while start < x.shape[1]:
            tick = acquisition.until_detection if self._locked else acquisition.until_tick
            stop, alerted = min(x.shape[1], start + min(acquisition.until_detection, tick)), None
            for tracker in self._trackers:
                stop = tracker.run(x, result.cleaned, start, stop, requests)
                alerted = tracker if tracker.event else alerted
            detection = acquisition.take(x, start, stop)
            if alerted:  # (H34), (H35)
                self._run_only(alerted)
                acquisition.restart()
            elif detection:
                self._act_on(detection)
                result.warnings.extend(self._new_concerns(detection))
            if not self._locked and stop == start + tick:
                self._take_hints()
            start = stop
        omega *= self._fs / math.tau
        if block.masked:
            result.subtract_from(block.samples)
        return result

    def _new_tracker(self, hertz: float) -> Tracker:
        orders = self._unaliased(hertz, onset.HARMONICS)
        return Tracker(self._fs, self._channels, hertz, orders, self._guards)

    def _stand_by(self) -> None:
        first, *others = [self._mains] if self._mains else NOMINAL
        candidates = [first, *(hertz for hertz in others if hertz < self._fs / 2)]
        self._trackers = [self._new_tracker(hertz) for hertz in candidates]
        self._locked: Tracker | None = None
        self._most_evidence = 0.0  # that a line has had
        self._confirmed = False  # by a spectrum

    def _run_only(self, tracker: Tracker) -> None:
        if tracker is not self._locked:
            self._trackers, self._locked = [tracker], tracker
            self._locked_at = self._last_seen = self._acquisition.windows
            self._seen_orders: set[int] = set()

    def _act_on(self, detection: MainsDetection) -> None:
        hertz, present = detection.hertz if self._believes(detection) else None, self._trackers[0]
        if hertz and not (present.locked and self._outranks(present, hertz)):
            present = self._lock(hertz, detection.error)
        elif present.locked and (self._is_refuted(detection) or self._is_absent(present)):
            self._stand_by()
            present = self._trackers[0]

        if not present.locked:
            self._acquisition.plan_next(settled=False)
            return
        agrees = hertz is not None and abs(hertz / present.hertz - 1) < PULL_IN_RANGE
        if agrees:
            self._seen_orders.update(detection.lines)
        before, orders = present.orders, self._orders(present)
        if orders != before:
            present.take_up(orders)
        settled = agrees and detection.averaged and set(orders) <= set(before)
        strong = agrees and present.snr > _STRONG_SNR
        known = strong and is_nominal(present.hertz, self._mains, _KNOWN_WITHIN)
        self._acquisition.plan_next(settled, known=present.hertz if known else None)

    def _new_concerns(self, detection: MainsDetection) -> list[str]:
        """Return the warnings that have not been given yet."""
        found = []
        for tone in detection.doubtful:
            if all(abs(tone.frequency - hertz) > concerns.SAME_TONE for hertz in self._told_tones):
                self._told_tones.append(tone.frequency)
                found.append(concerns.sentence(tone))
        if self._acquisition.starved and not self._told_gaps:
            self._told_gaps = True
            found.append(f"{concerns.GAPS}: 'track' needs whole cycles, and 'auto' does not")
        return found

    def _is_refuted(self, detection: MainsDetection) -> bool:
        """Return whether what set in like hum has turned out to be none (H41)."""
        return bool(self._guards.release_unconfirmed) and detection.averaged and not self._confirmed

    def _is_absent(self, tracker: Tracker) -> bool:
        """Return whether the hum has long gone: the NCO strays then, and artefacts stick (H40)."""
        if tracker.detected_orders or not self._guards.release_absent:
            self._last_seen = self._acquisition.windows
        return self._acquisition.windows > self._last_seen + _ABSENT_WINDOWS

    def _believes(self, detection: MainsDetection) -> bool:
        """Of very many spectra some show a line by chance, so a tracker must see it too (H38)."""
        windows = self._acquisition.windows
        plain = windows < _EARLY_WINDOWS or detection.evidence > _BEYOND_CHANCE
        if plain or not self._guards.second_opinion:
            return True
        return detection.evidence > LINE_NATS * math.log(windows) and any(
            abs(tracker.hertz - (detection.hertz or 0)) < 2 * frequencies.GRID_ERROR
            and (tracker.locked or set(detection.lines) & set(tracker.detected_orders))
            for tracker in self._trackers
        )

    def _outranks(self, present: Tracker, rival: float) -> bool:
        """Return whether the lock is on other, strong hum that is no less like the mains (H39)."""
        low, high = frequencies.search_range(self._fs, self._mains)
        same = abs(rival / present.hertz - 1) < PULL_IN_RANGE
        if same or not low < present.hertz < high or not self._guards.keep_lock:
            return False
        rival_is_nominal = is_nominal(rival, self._mains, _RIVAL_WITHIN)
        likelier = rival_is_nominal and not is_nominal(present.hertz, self._mains, _LOCK_BEYOND)
        return self._confirmed and present.snr > _STRONG_SNR and not likelier

    def _lock(self, hertz: float, error: float) -> Tracker:
        tracker = min(self._trackers, key=lambda tracker: abs(tracker.hertz - hertz))
        if abs(hertz / tracker.hertz - 1) > PULL_IN_RANGE:
            tracker = self._new_tracker(hertz)
        astray = abs(hertz - tracker.hertz) > max(error, frequencies.GRID_ERROR)
        knows_less = astray or tracker.seconds < _SETTLED_SECONDS  # (H45)
        if not tracker.locked or (knows_less and self._guards.retune_when_astray):
            tracker.lock(hertz, error / _ERROR_SIGMAS)
        self._run_only(tracker)
        self._confirmed, self._last_seen = True, self._acquisition.windows
        return tracker

    def _orders(self, tracker: Tracker) -> list[int]:
        """Choose the harmonics to follow (17)."""
        hertz, most = tracker.hertz, self._harmonics or MAX_HARMONICS
        known = sorted({*self._seen_orders, *tracker.detected_orders})
        orders = frequencies.worth_fitting(known, hertz, self._fs, self._harmonics)
        # (H42) Any may hide, until a spectrum is clear enough to show that it does not.
        early = self._acquisition.windows < self._locked_at + _SPARE_WINDOWS
        if early and self._guards.spare_harmonics:
            highest = min(max(_SPARE_HARMONICS, 2 * max(known, default=0)), most)
            orders += tracker.orders + self._unaliased(hertz, highest)
        # (H43) The high-pass hides a line that is aliased to near 0 Hz, and errors would swell it.
        if self._guards.skip_low_aliases:
            orders = [
                k for k in orders if k == 1 or frequencies.aliased(k * hertz, self._fs) > hertz / 2
            ]
        return sorted(set(orders))

    def _unaliased(self, hertz: float, most: int) -> list[int]:
        orders = range(1, min(most, self._harmonics or most) + 1)
        return [k for k in orders if not frequencies.is_aliased(k, hertz, self._fs)]

    def _take_hints(self) -> None:
        """Turn the acquisition to the channel and the time at which a line first shows."""
        if self._acquisition.windows < _HINTS_FROM:
            return
        evidence = np.max([tracker.evidence.max(1) for tracker in self._trackers], axis=0)
        watched, best = self._acquisition.watched, evidence.max()
        elsewhere = best > max(DETECTION_THRESHOLD, _CLEARER_RATIO * evidence[watched].max())
        surged = best > max(DETECTION_THRESHOLD, _SURGE_RATIO * self._most_evidence)
        if elsewhere and self._guards.watch_clearest_channel:  # (H36)
            watched[evidence[watched].argmin()] = evidence.argmax()
            self._acquisition.restart()
        elif surged and self._most_evidence and self._guards.surge:  # (H37)
            self._acquisition.restart(keep_a_tick=True)
        self._most_evidence = max(self._most_evidence, best)


@cache
def _warm_up() -> None:
    """Acquire once, so that what a library loads at its first use cannot hold up a live signal."""
    fs, time = 250.0, np.arange(2500)
    x = np.sin(math.tau * 60 / fs * time) + np.random.default_rng(0).normal(size=(1, len(time)))
    acquisition = Acquisition(fs, 1, None)
    while (length := acquisition.until_detection) <= x.shape[1]:
        acquisition.take(x, 0, length)
        acquisition.plan_next(settled=False)
        x = x[:, length:]
