"""What a method does to the signal while there is hum, measured by adding a known probe.

The damage to a probe p in a recording x is clean(x + p) - clean(x) - p. It needs no clean signal,
so x can be a real recording. A method's lead is how much less damage it does, in dB, than the notch
that most people use: a zero-phase one against an offline method, and a causal one against the rest.

The published figures depend on the order in which random numbers are taken, so keep that order.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

from unhum.compute.arrays import Array
from unhum.trials import draws, field, peers, signals
from unhum.trials.field import Excerpt
from unhum.trials.ours import Clean
from unhum.trials.signals import log_uniform, shaped_noise

MAX_LEAD_DB = 40.0
_DRAWN = 8  # recordings with steady hum, beside the real ones
_MAX_SECONDS, _MAX_CHANNELS = 40, 4  # of each recording
_MIN_FS = 200  # so that the probes fit below Nyquist
_UNSCORED_FIRST_SECONDS, _UNSCORED_LAST_SECONDS = 3.0, 1.0
_STREAM = 3  # of random numbers; `draws` has the first two

# What is wanted, on drawn and on real recordings: the lowest median lead on each probe, and the
# largest share of all cases that may be losses.
_MIN_MEDIAN_LEAD_DB = {"auto": {"drawn": 10, "real": 5}, "track": {"drawn": 3, "real": 2}}
_MAX_LOSS_SHARE = {"drawn": 0.05, "real": 0.10}
LOSS_DB = -2.0  # a lead under this is a loss


class Site(NamedTuple):
    """What a probe is fitted to. The arrays are [channel, 1]."""

    length: int
    fs: float
    mains: float
    hum_amplitude: Array  # of the fundamental
    noise_density: Array  # power a hertz, 4 to 10 Hz from the fundamental

    @classmethod
    def of(cls, excerpt: Excerpt) -> "Site":
        x, fs = excerpt.samples, excerpt.fs
        hertz, density = field.spectrum(x, fs, window=int(2 * fs))
        offset = np.abs(hertz - excerpt.mains)
        hum_power = hertz[1] * density[:, offset < 1.5].sum(axis=1, keepdims=True)
        floor = np.median(density[:, (offset > 4) & (offset < 10)], axis=1, keepdims=True)
        return cls(x.shape[1], fs, excerpt.mains, np.sqrt(2 * hum_power), floor)

    @property
    def visible_amplitude(self) -> Array:
        """The hum's amplitude or, where hum is faint, one that stands well out of the noise."""
        return np.asarray(np.maximum(self.hum_amplitude, 10 * np.sqrt(self.noise_density)))

    def noise(self, rng: Generator, spectrum: signals.Spectrum) -> Array:
        """Unit-power noise, independent in each channel."""
        channels = range(len(self.hum_amplitude))
        return np.array([shaped_noise(rng, self.length, self.fs, spectrum) for _ in channels])

    def onsets(self, rng: Generator, every: float) -> NDArray[np.int_]:
        """Samples about that many seconds apart, with jitter, well inside the scored span."""
        seconds = np.arange(_UNSCORED_FIRST_SECONDS + 0.5, self.length / self.fs - 2.5, every)
        return np.asarray((seconds + rng.uniform(-0.2, 0.2, len(seconds))) * self.fs).astype(int)


def _rhythm(rng: Generator, site: Site) -> Array:
    """Sustained gamma on the line, 8 to 15 dB over the floor."""
    centre, width = site.mains + rng.uniform(-1, 1), rng.uniform(2, 4)
    waves = site.noise(rng, lambda hertz: np.exp(-(((hertz - centre) / width) ** 2) / 4))
    peak_density = site.noise_density * 10 ** rng.uniform(0.8, 1.5)
    bandwidth = 2.5 * width  # a Gaussian's area is about that many deviations
    return np.asarray(np.sqrt(peak_density * bandwidth) * waves)


def _bursts(rng: Generator, site: Site) -> Array:
    """Gamma in bursts of 0.2 to 0.5 s within 6 Hz of the line, about as large as the hum."""
    hertz, duration = site.mains + rng.uniform(-6, 6), int(rng.uniform(0.2, 0.5) * site.fs)
    wave = np.zeros(site.length)
    for onset in site.onsets(rng, every=2):
        phase = 2 * np.pi * (hertz * np.arange(duration) / site.fs + rng.random())
        wave[onset : onset + duration] = np.hanning(duration) * np.cos(phase)
    return site.visible_amplitude * rng.uniform(0.5, 1.5, site.hum_amplitude.shape) * wave


def _muscle(rng: Generator, site: Site) -> Array:
    """Contractions of a second or two, well above the hum."""
    envelope = np.zeros(site.length)
    for onset in site.onsets(rng, every=4):
        duration = int(rng.uniform(1, 2) * site.fs)
        envelope[onset : onset + duration] = signal.windows.tukey(duration, 0.15)
    waves = site.noise(rng, signals.muscle_spectrum)
    return log_uniform(rng, 2, 10) * site.visible_amplitude * envelope * waves


def _stimuli(rng: Generator, site: Site) -> Array:
    """A stimulator's biphasic artefact each second, jittered or on time."""
    if rng.random() < 0.5:
        onsets = site.onsets(rng, every=1)
    else:
        onsets = (np.arange(4, site.length / site.fs - 2) * site.fs).astype(int)
    wave, width = np.zeros(site.length), max(1, round(0.002 * site.fs))
    for onset in onsets:
        wave[onset : onset + width] = 1
        wave[onset + width : onset + 2 * width] = -0.5
    return log_uniform(rng, 50, 500) * site.hum_amplitude * wave


def _steps(rng: Generator, site: Site) -> Array:
    """An electrode pops, and its offset dies away with a time constant of half a second."""
    pops, onsets = np.zeros(site.length), site.onsets(rng, every=7)
    pops[onsets] = rng.choice([-1, 1], len(onsets))
    decaying = signal.lfilter([1], [1, -np.exp(-2 / site.fs)], pops)
    return np.asarray(log_uniform(rng, 20, 200) * site.hum_amplitude * decaying)


PROBES = {
    "rhythm": _rhythm,
    "bursts": _bursts,
    "muscle": _muscle,
    "stimuli": _stimuli,
    "steps": _steps,
}


class Case(NamedTuple):
    """A recording with hum, and each probe as it is added to it."""

    kind: str  # "drawn" or "real"
    excerpt: Excerpt
    probes: dict[str, Array]


class Lead(NamedTuple):
    """A method's lead over the notch, on one probe in one recording."""

    kind: str
    recording: str
    probe: str
    db: float


def case(kind: str, whole: Excerpt, first_seed: int = 0, number: int = 0) -> Case:
    """The start of a recording's first live channels, with probes seeded by the two numbers."""
    live = whole.samples[whole.samples.std(axis=1) > 0]
    excerpt = replace(whole, samples=live[:_MAX_CHANNELS, : int(_MAX_SECONDS * whole.fs)])
    site = Site.of(excerpt)
    added = {
        name: probe(np.random.default_rng([_STREAM, first_seed, number, index]), site)
        for index, (name, probe) in enumerate(PROBES.items())
    }
    return Case(kind, excerpt, added)


def cases(first_seed: int = 0, real: Iterable[Excerpt] = ()) -> list[Case]:
    """Drawn recordings with steady hum, then those of the real ones that can carry the probes."""
    recordings = []
    period = len(draws.TROUBLES)  # steady hum has the first turn in each round of seeds
    for index in range(_DRAWN):
        seed = period * (first_seed // period + index)
        _, scene = draws.numbered_with_hum(seed)
        recordings.append(("drawn", Excerpt(f"draw {seed}", scene.noisy, scene.fs, scene.mains)))
    for excerpt in real:
        if excerpt.mains and not excerpt.short and excerpt.fs >= _MIN_FS:
            recordings.append(("real", excerpt))

    return [
        case(kind, excerpt, first_seed, number) for number, (kind, excerpt) in enumerate(recordings)
    ]


def leads(clean: Clean, causal: bool, tried: Iterable[Case]) -> list[Lead]:
    """The method's lead on each probe of each case. `causal` chooses the notch to compare with."""
    found = []
    for kind, excerpt, probes in tried:
        x, fs = excerpt.samples, excerpt.fs
        scored = np.s_[:, int(_UNSCORED_FIRST_SECONDS * fs) : -int(_UNSCORED_LAST_SECONDS * fs)]
        without_probe, lines = clean(x, fs), peers.usual_lines(fs, excerpt.mains)
        for name, probe in probes.items():
            ours = clean(x + probe, fs) - without_probe - probe
            theirs = peers.notched(probe, fs, lines, causal) - probe  # the notch is linear
            ratios = np.sum(ours[scored] ** 2, axis=1) / np.sum(theirs[scored] ** 2, axis=1)
            lead = -10 * np.log10(np.maximum(ratios.mean(), 10 ** (-MAX_LEAD_DB / 10)))
            found.append(Lead(kind, excerpt.name, name, float(lead)))
    return found


class Summary(NamedTuple):
    """A method's leads on one kind of recording."""

    median_db: dict[str, float]  # for each probe
    worst: Lead
    losses: int
    cases: int


def summaries(found: Sequence[Lead]) -> dict[str, Summary]:
    """One for each kind of recording that was tried."""
    by_kind = {}
    for kind in dict.fromkeys(lead.kind for lead in found):
        of_kind = [lead for lead in found if lead.kind == kind]
        medians = {
            probe: float(np.median([lead.db for lead in of_kind if lead.probe == probe]))
            for probe in PROBES
        }
        losses = sum(not lead.db >= LOSS_DB for lead in of_kind)  # so that NaN is a loss
        by_kind[kind] = Summary(medians, min(of_kind, key=lambda x: x.db), losses, len(of_kind))
    return by_kind


def shortfalls(method: str, found: Sequence[Lead]) -> list[str]:
    """The targets that these leads of a method miss, in words."""
    missed = []
    for kind, summary in summaries(found).items():
        for probe, median in summary.median_db.items():
            if not median >= _MIN_MEDIAN_LEAD_DB[method][kind]:
                missed.append(f"{kind} {probe}: a median lead of {median:+.1f} dB")
        if summary.losses > _MAX_LOSS_SHARE[kind] * summary.cases:
            missed.append(f"{kind}: {summary.losses} losses in {summary.cases}")
    return missed
