"""For each guard of `track`, a situation that calls on it. Levels are in dB, and times in s."""

import math
from typing import NamedTuple

from unhum.trials.ablation import errors
from unhum.trials.ablation.situations import (
    Situation,
    dropout,
    frequency_ramp,
    frequency_step,
    heartbeats,
    muscle,
    only_in,
    rhythm,
    same_signal,
    scaled,
    swelling,
    switching,
    tone,
    tone_bursts,
)


class Case(NamedTuple):
    summary: str
    situation: Situation
    error: errors.Error = errors.output


_FUNDAMENTAL, _TWO_HARMONICS, _NO_HUM = [1.0], [1.0, 0.5], ()
_SPIKES = muscle(level=20, every=3, lasting=0.004)
_TENSING = muscle(level=10, every=2, lasting=0.1)
_PHASE_JUMPS = switching(every=2, to=1j)
_STOPS = scaled(0, start=5)
_SETS_IN = scaled(0, stop=10)

_EACH_LINE = {
    "lead": Case("Hum swells", Situation([swelling(depth=0.3, hertz=0.3)], hum=10)),
    "stiff_phase": Case(
        "A lone line swells", Situation([swelling(depth=0.3, hertz=0.3)], harmonics=_FUNDAMENTAL)
    ),
    "neighbour": Case("A tone 5 Hz from the line", Situation([tone(0, 55, start=3)], hum=10)),
    "broadband_burst": Case("Bursts of muscle", Situation([muscle(0, every=2, lasting=0.3)])),
    "clip_outliers": Case(
        "Faint hum, and spikes", Situation([muscle(20, every=1, lasting=0.002)], hum=-10)
    ),
    "clip_noise": Case("Heartbeats", Situation([heartbeats(20)])),
    "restart_on_jump": Case("Hum halves and doubles", Situation([switching(3, to=0.5)], hum=20)),
    "weigh_by_precision": Case(
        "Faint hum, long bursts of muscle", Situation([muscle(5, every=6, lasting=2)], hum=-10)
    ),
    "restart_mean": Case("Hum grows by a tenth", Situation([scaled(1.1, start=8)], hum=5)),
    "doubt_gross_outliers": Case(
        "Loud bursts at 52 Hz, sampled at 125 Hz",
        Situation([tone_bursts(25, 52, every=3, lasting=0.2)], harmonics=_FUNDAMENTAL, fs=125),
    ),
    "shrinkage": Case(
        "Hum in one channel of 8",
        Situation([only_in(0)], harmonics=_FUNDAMENTAL, channels=8, seconds=10, judged_from=1),
    ),
    "slow_noise": Case(
        "Tones 10 Hz from faint harmonics", Situation([tone(-5, 110), tone(-5, 140)], hum=-15)
    ),
    "limit_power_step": Case(
        "Faint hum, loud bursts at 52 Hz",
        Situation([tone_bursts(20, 52, every=3, lasting=0.06)], hum=-15),
    ),
    "mirror_image": Case(
        "60 Hz, sampled at 128 Hz", Situation(harmonics=_FUNDAMENTAL, mains=60, fs=128)
    ),
    "slow_near_nyquist": Case(
        "60 Hz swells, sampled at 125 Hz",
        Situation([swelling(depth=0.3, hertz=1)], hum=10, harmonics=_FUNDAMENTAL, mains=60, fs=125),
    ),
    "slow_when_aliased": Case(
        "Bursts on an aliased harmonic",
        Situation([tone_bursts(0, 30, every=2, lasting=0.3)], hum=10, fs=180),
    ),
}

_EACH_CHANNEL = {
    "notch_trip": Case("Strong hum jumps in phase", Situation([_PHASE_JUMPS], hum=25)),
    "trip_needs_jump": Case("Spikes", Situation([_SPIKES])),
    "follow_trip": Case("Strong hum jumps in phase", Situation([_PHASE_JUMPS], hum=25)),
    "new_lines_are_still": Case(
        "Spikes, after a lock 0.2 Hz from nominal", Situation([_SPIKES], hum=25, mains=50.2)
    ),
    "peaks_without_hum": Case(
        "Strong hum jumps each second", Situation([switching(1, to=1j)], hum=25)
    ),
    "notch_depth": Case(
        "Strong hum flutters",
        Situation([swelling(depth=0.3, hertz=3)], hum=25, harmonics=_FUNDAMENTAL),
    ),
    "least_depth": Case(
        "Steady hum", Situation(hum=-10, harmonics=_FUNDAMENTAL, wander=0), errors.far_band
    ),
    "restart_on_overflow": Case(
        "Hum falls by 80 dB, with a harmonic on Nyquist",
        Situation([scaled(1e4, stop=10)], harmonics=_TWO_HARMONICS, fs=200, judged_from=15),
    ),
    "restart_when_flat": Case(
        "A lead is off for 2 s", Situation([dropout(10, 12, value=50)], hum=10)
    ),
}

_THE_PHASE = {
    "phase_skips_outliers": Case(
        "Bursts at 52 Hz",
        Situation(
            [tone_bursts(-5, 52, every=1, lasting=0.1)], hum=15, harmonics=_FUNDAMENTAL, wander=0
        ),
        errors.frequency,
    ),
    "phase_threshold": Case(
        "Faint hum in one channel of 16",
        Situation([only_in(0)], hum=-25, harmonics=_FUNDAMENTAL, channels=16),
        errors.frequency,
    ),
    "phase_noise_from_mean": Case(
        "Hum reverses twice a second", Situation([switching(0.5, to=-1)], harmonics=_FUNDAMENTAL)
    ),
    "shared_noise": Case(
        "Faint hum, one signal in 64 channels",
        Situation([same_signal], hum=-20, wander=0, channels=64, seconds=12, judged_from=4),
        errors.frequency,
    ),
    "restart_filter": Case(
        "A generator settles",
        Situation([frequency_ramp(0.5, 3, 8)], hum=-20, wander=0, seconds=60, judged_from=20),
        errors.frequency,
    ),
    "score_floor": Case(
        "A quiet grid starts to run away", Situation([frequency_ramp(0.5, 15, 17)], hum=10)
    ),
    "drift_leak": Case(
        "A drift ends in a gap of 15 s",
        Situation([frequency_ramp(0.8, 2, 10), dropout(10, 25, math.nan)], hum=-10, judged_from=25),
    ),
    "penalise_wide_filter": Case(
        "Faint hum fades away",
        Situation([scaled(0.03, start=5)], hum=-24, harmonics=_FUNDAMENTAL, seconds=60),
        errors.frequency,
    ),
}

_ACQUISITION = {
    "onset": Case("Strong hum sets in", Situation([_SETS_IN], hum=25, seconds=12)),
    "fade": Case("50 Hz becomes 60 Hz", Situation([frequency_step(10, at=20)], judged_from=20)),
    "watch_clearest_channel": Case(
        "Hum in one channel of 16", Situation([only_in(1)], channels=16, seconds=15)
    ),
    "surge": Case(
        "Hum sets in at 50.6 Hz",
        Situation([_SETS_IN], hum=-5, mains=50.6, seconds=25, judged_from=10),
    ),
    "second_opinion": Case(
        "No hum; a faint 50 Hz tone for 2 s",
        Situation([tone(-15, 50, start=30, stop=32)], harmonics=_NO_HUM, seconds=60),
    ),
    "keep_lock": Case(
        "Hum at 50.8 Hz, then a tone at 60 Hz",
        Situation([tone(10, 60, start=3)], hum=15, harmonics=_FUNDAMENTAL, mains=50.8),
    ),
    "release_absent": Case(
        "Hum stops, and muscle goes on",
        Situation([_STOPS, _TENSING], hum=10, seconds=70, judged_from=55),
    ),
    "release_unconfirmed": Case(
        "No hum; gamma, and one loud burst",
        Situation(
            [tone(20, 50, start=10, stop=10.15), rhythm(-10, 50, width=2)],
            harmonics=_NO_HUM,
            seconds=40,
            judged_from=25,
        ),
    ),
    "spare_harmonics": Case(
        "High harmonics in one channel of 16",
        Situation(
            [only_in(1, elsewhere=0.03)],
            hum=15,
            harmonics=[1, 0.3, 0.2, 0, 0.05, 0, 0.05],
            fs=1000,
            channels=16,
            seconds=10,
            judged_from=3,
        ),
    ),
    "skip_low_aliases": Case(
        "Hum stops, with a harmonic aliased to 10 Hz",
        Situation([scaled(0, start=8)], hum=10, fs=160, judged_from=10),
    ),
    "restart_on_retune": Case(
        "Hum at 50.4 Hz", Situation(hum=10, mains=50.4, seconds=10, judged_from=1)
    ),
    "retune_when_astray": Case(
        "Strong hum steps by 1.5 Hz",
        Situation([frequency_step(1.5, at=10)], hum=20, seconds=25, judged_from=10),
    ),
    "no_evidence_at_nyquist": Case(
        "Hum stops, with a harmonic on Nyquist",
        Situation(
            [_STOPS, _TENSING], hum=10, harmonics=_TWO_HARMONICS, fs=200, seconds=60, judged_from=45
        ),
    ),
}

CASES = _EACH_LINE | _EACH_CHANNEL | _THE_PHASE | _ACQUISITION
