"""The S-transform paper: Table 1, the sweep of b, and R-peaks against the notch."""

import numpy as np
from scipy import signal, stats

import unhum
from unhum import Notch, STransform
from unhum.classic.stransform import ESTIMATORS
from unhum.compute.arrays import Array, Complex
from unhum.methods import Settings
from unhum.trials import signals
from unhum_host.output import page
from unhum_host.studies.reproduce.finding import (
    ECG_FS,
    OURS,
    Claim,
    Finding,
    Setup,
    decibels,
    draw,
    listed,
)

_SEGMENTS = 10
_AMPLITUDE, _PHASE = 0.5, -np.pi / 2  # of the hum, in mV and radians
# The paper's power at 60 Hz in dB, for each estimator and the central share that it is taken of.
_PAPER_POWER = {
    ("mean", 0.75): -69.38,
    ("median", 0.75): -64.75,
    ("minimum", 0.75): -28.24,
    ("maximum", 0.75): -26.45,
    ("mean", 1.0): -67.39,
    ("median", 1.0): -64.75,
    ("minimum", 1.0): -25.52,
    ("maximum", 1.0): -23.31,
}


def _segments(
    setup: Setup, seconds: float = 2, fs: float = ECG_FS, count: int = _SEGMENTS
) -> Array:
    ecg, length = signals.resampled(setup.ecg.millivolts, ECG_FS, fs), round(seconds * fs)
    starts = setup.rng().integers(len(ecg) - length, size=count)
    return np.array([ecg[start : start + length] for start in starts])


def _carrier(length: int, fs: float) -> Complex:
    return np.exp(2j * np.pi * 60 * np.arange(length) / fs)


def _noisy(clean: Array, fs: float = ECG_FS, amplitude: float = _AMPLITUDE) -> Array:
    return np.asarray(clean + (amplitude * np.exp(1j * _PHASE) * _carrier(clean.shape[1], fs)).real)


def _clean(x: Array, method: str | Settings, fs: float = ECG_FS) -> Array:
    """Each row alone."""
    return np.asarray(unhum.clean(x[:, None], fs, method=method, mains=60, harmonics=1)[:, 0])


def _removed(x: Array, y: Array, fs: float = ECG_FS) -> Complex:
    """The complex amplitude at 60 Hz of what was taken from each row."""
    return np.asarray(2 * (x - y) @ _carrier(x.shape[1], fs).conj() / x.shape[1])


def _power(x: Array) -> Array:
    """At 60 Hz, in dB re 1 mV², under a Hann window."""
    hertz, power = signal.periodogram(x, ECG_FS, "hann", scaling="spectrum")
    return decibels(power[:, np.abs(hertz - 60).argmin()])


def _mean_and_sd(values: Array, digits: int) -> str:
    return f"{values.mean():.{digits}f} ± {values.std(ddof=1):.{digits}f}"


def estimators(setup: Setup) -> Finding:
    clean = _segments(setup)
    x, hum_free = _noisy(clean), _power(clean)
    methods: dict[str, tuple[str | Settings, str]] = {
        f"{name}, {share:.0%}": (STransform(estimator=name, central=share), f"{power:.2f}")
        for (name, share), power in _PAPER_POWER.items()
    }
    table = [
        ["", "amplitude, mV", "phase, rad", "power, dB", "paper's power", "p against no hum"],
        ["no hum", "", "", _mean_and_sd(hum_free, 1), "-69.30", ""],
    ]
    excess, p = {}, {}
    for name, (method, paper) in (methods | {name: (name, "") for name in OURS}).items():
        y = _clean(x, method)
        line, power = _removed(x, y), _power(y)
        excess[name], p[name] = (
            float((power - hum_free).mean()),
            stats.ttest_rel(power, hum_free).pvalue,
        )
        phasor = _mean_and_sd(np.abs(line), 3), _mean_and_sd(np.angle(line), 3)
        table.append([name, *phasor, _mean_and_sd(power, 1), paper, f"{p[name]:.3f}"])
    extremes = [excess[name] for name in methods if name.startswith(ESTIMATORS[2:])]
    central = {name: excess[name] for name in methods if name.startswith(ESTIMATORS[:2])}
    return Finding(
        "Table 1: four estimators",
        f"{_SEGMENTS} segments of 2 s, with a 0.5 mV sine at 60 Hz and -π/2. Power is what remains "
        "at 60 Hz; p is from the paired t-test.",
        [
            Claim(
                "The mean of the central 75 % restores the ECG's own power (p = 0.295)",
                f"{excess['mean, 75%']:+.1f} dB, p = {p['mean, 75%']:.3f}",
                p["mean, 75%"] > 0.05,
            ),
            Claim(
                "The median and the plain mean do not (p < 0.05)",
                f"p = {p['median, 75%']:.3f} and {p['mean, 100%']:.3f}",
                max(p["median, 75%"], p["mean, 100%"]) < 0.05,
            ),
            Claim(
                "The minimum and the maximum are far worse than those",
                f"{min(extremes):+.1f} dB or more, against {listed(central, '+.1f')}",
                min(extremes) > max(central.values()),
            ),
        ],
        table=table,
    )


def window(setup: Setup) -> Finding:
    widths, count = np.array([0.1, 0.2, 0.333, 0.5, 1, 2, 3, 5]), setup.runs(100)
    figure, axes = page.plots(2, 2, 2.3, sharex=True, sharey="row")
    best = []
    for column, fs in enumerate((250, 500)):
        for seconds in (1, 2, 4, 8):
            x = _noisy(_segments(setup, seconds, fs, count), fs)
            lines = np.array(
                [_removed(x, _clean(x, STransform(b=b, segment=seconds), fs), fs) for b in widths]
            )
            errors = np.abs([np.abs(lines) - _AMPLITUDE, np.angle(lines) - _PHASE]).mean(-1)
            best += list(widths[errors.argmin(1)])
            for plot, error in zip(axes[column::2], errors, strict=True):
                draw(plot, widths, error, f"{seconds} s", marker=".")
        axes[column].set(title=f"{fs} Hz", xscale="log", yscale="log")
        axes[column + 2].set(xlabel="b", yscale="log")
    axes[0].set_ylabel("amplitude error (mV)")
    axes[2].set_ylabel("phase error (rad)")
    axes[0].legend(ncols=2)
    inside, at_one = sum(0.5 <= b <= 2 for b in best), best.count(1)
    return Finding(
        "Figure 4: the window parameter b",
        f"Mean absolute errors over {count} segments. The text does not give its four lengths. A "
        "curve is one of two errors, at one of four lengths and two rates.",
        [
            Claim(
                "The errors are least for b from 0.5 to 2",
                f"on {inside} of {len(best)} curves",
                inside == len(best),
            ),
            Claim(
                "b = 1 is always best", f"on {at_one} of {len(best)} curves", at_one == len(best)
            ),
        ],
        figure,
    )


def r_peaks(setup: Setup) -> Finding:
    clean = _segments(setup)
    clean -= np.median(clean, axis=1, keepdims=True)
    # The tallest beat of each segment, clear of the causal filters' start.
    peaks = ECG_FS // 2 + clean[:, ECG_FS // 2 : -10].argmax(1)
    around = np.arange(_SEGMENTS)[:, None], peaks[:, None] + np.arange(-10, 11)
    notches = {f"notch, Q = {q}": Notch(q=q, zero_phase=False) for q in (1, 5, 10, 50)}
    methods: dict[str, str | Settings] = {"stransform": "stransform", **notches}
    methods |= {name: name for name in OURS}
    x, amplitudes = _noisy(clean), np.array([0.05, 0.1, 0.2, 0.5, 1, 2])
    outputs = {"input": x} | {name: _clean(x, method) for name, method in methods.items()}
    errors = {name: y[around].max(1) - clean[around].max(1) for name, y in outputs.items()}
    powers = {
        name: np.array(
            [
                _power(_clean(_noisy(clean, amplitude=amplitude), method)).mean()
                for amplitude in amplitudes
            ]
        )
        for name, method in methods.items()
    }
    figure, (beat, levels) = page.plots(1, 2, 3.2)
    shown = np.arange(peaks[0] - 30, min(peaks[0] + 70, clean.shape[1]))
    for name in ("stransform", "notch, Q = 10", *OURS):
        draw(beat, shown / ECG_FS, (outputs[name] - clean)[0, shown], name.split(",")[0])
    beat.set(xlabel="time (s)", ylabel="mV", title="the error around one R-peak")
    beat.legend(fontsize="small")
    for i, (name, power) in enumerate(powers.items()):
        grey = {"color": str(0.95 - 0.15 * i)} if name in notches else {}
        draw(levels, amplitudes, power, name, marker=".", **grey)
    draw(levels, amplitudes, np.full(len(amplitudes), _power(clean).mean()), "clean", linestyle=":")
    levels.set(xscale="log", xlabel="hum (mV)", ylabel="dB", title="power left at 60 Hz")
    levels.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    paper = {"stransform": "0.000 ± 0.001", "notch, Q = 10": "-0.040 ± 0.007"}
    table = [["R-peak error, mV", "paper", "ours"]]
    table += [[name, paper.get(name, ""), _mean_and_sd(error, 3)] for name, error in errors.items()]
    ours, notch = errors["stransform"], errors["notch, Q = 10"]
    return Finding(
        "Figures 6 and 7: R-peaks, and the size of the hum",
        f"The same {_SEGMENTS} segments. The notches are of second order and run once.",
        [
            Claim(
                "The S-transform keeps R-peaks to 0.000 ± 0.001 mV (held to 0.002)",
                _mean_and_sd(ours, 3),
                max(abs(ours.mean()), ours.std(ddof=1)) < 0.002,
            ),
            Claim(
                "A notch of Q = 10 lowers them, and errs more",
                _mean_and_sd(notch, 3),
                notch.mean() < 0 and np.abs(notch).mean() > np.abs(ours).mean(),
            ),
            Claim(
                "What it leaves does not depend on the hum's size (read as 3 dB)",
                f"it varies by {np.ptp(powers['stransform']):.1f} dB",
                np.ptp(powers["stransform"]) < 3,
            ),
        ],
        figure,
        table,
    )
