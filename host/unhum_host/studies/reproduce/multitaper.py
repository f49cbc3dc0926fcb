"""The multitaper note: the F-statistic over frequency, and spectra before and after."""

import numpy as np
from scipy import signal

import unhum
from unhum.classic.multitaper import Multitaper
from unhum.compute.arrays import Array
from unhum.trials import metrics, signals
from unhum_host.output import page
from unhum_host.studies.reproduce import finding
from unhum_host.studies.reproduce.finding import OURS, Claim, Finding, Setup, decibels, draw, listed

_FS, _SECONDS, _SNRS = 512, 60, (0, 10, 20)


def _channels(setup: Setup) -> tuple[Array, Array]:
    """One channel for each of `_SNRS`: without its line at 50 Hz, and with it."""
    rng = setup.rng()
    clean = np.array([setup.neural(rng, _SECONDS, _FS) for _ in _SNRS])
    hertz = np.full(clean.shape[1], 50)
    return clean, clean + [signals.hum(rng, hertz, _FS, [1]) * 10 ** (-snr / 20) for snr in _SNRS]


def statistic(setup: Setup) -> Finding:
    bins_per_hertz, time_bandwidth = 16, 4
    centre, reach = np.array([55 * bins_per_hertz]), 25 * bins_per_hertz  # 30 to 80 Hz
    test = Multitaper(4 * _FS, time_bandwidth, bins_per_hertz * _FS, centre, reach)
    hertz, threshold = test.bins[0] / bins_per_hertz, test.threshold(0.05)
    first, found = np.array([0]), []  # the first window, and the only line
    for x in _channels(setup)[1]:
        _, f_statistic = test.regress(test.spectra(x, first, first))
        found.append(f_statistic[0, 0])
    figure, (plot,) = page.plots()
    for snr, values in zip(_SNRS, found, strict=True):
        draw(plot, hertz, values, f"{snr} dB in", linewidth=0.9)
    plot.axhline(threshold, color="k", linestyle=":", label="p = 0.05")
    plot.set(yscale="log", ylim=(0.1, None), xlabel="frequency (Hz)", ylabel="F")
    plot.legend()
    tops = hertz[np.argmax(found, 1)]
    return Finding(
        "Figure 6: the F-statistic from 30 to 80 Hz",
        "One 4 s window and 7 tapers, on three channels with a 50 Hz line of different sizes.",
        [
            Claim(
                "In each channel F is largest at 50 Hz, and significant there",
                ", ".join(
                    f"{f.max():.0f} at {top:.2f} Hz" for f, top in zip(found, tops, strict=True)
                )
                + f"; p = 0.05 is F = {threshold:.1f}",
                np.abs(tops - 50).max() < 0.2 and np.max(found, 1).min() > threshold,
            )
        ],
        figure,
    )


def spectra(setup: Setup) -> Finding:
    clean, x = _channels(setup)
    outputs = {"input": x} | {
        name: unhum.clean(x, _FS, method=name, mains=50, harmonics=1)
        for name in ("cleanline", *OURS)
    }
    hertz, truth = signal.welch(clean, _FS, nperseg=4 * _FS)
    off_line = (np.abs(hertz - 50) > 2) & (np.abs(hertz - 55) <= 25)
    heights = {k: max(metrics.line_height(row, _FS, 50) for row in y) for k, y in outputs.items()}
    changes = {
        name: np.abs(decibels(signal.welch(y, _FS, nperseg=4 * _FS)[1] / truth)[:, off_line]).mean()
        for name, y in outputs.items()
    }
    return Finding(
        "Figure 8: spectra before and after",
        "A minute of the same three channels, with the default settings. The plots show the first.",
        [
            Claim(
                "The line is removed (read as within 3 dB of its neighbours)",
                "dB, in the worst channel: " + listed(heights),
                heights["cleanline"] < 3,
            ),
            Claim(
                "The rest of the spectrum is kept (read as 0.1 dB, more than 2 Hz from the line)",
                "mean change in dB: " + listed(changes, ".3f"),
                changes["cleanline"] < 0.1,
            ),
        ],
        finding.spectra(clean[0], {name: y[0] for name, y in outputs.items()}, _FS, (30, 80)),
    )
