"""Keshtkaran & Yang: the steady state (figures 4 to 6, Table B1)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

import unhum
from unhum import AnfRls
from unhum.compute.arrays import Array
from unhum.methods import Settings
from unhum.trials import metrics, signals, table_b1
from unhum.trials.scenes import MAX_SNR_DB
from unhum_host.output import page
from unhum_host.studies import chip_table
from unhum_host.studies.reproduce.finding import (
    OURS,
    Claim,
    Finding,
    Setup,
    draw,
    draw_spread,
    listed,
)

_SECONDS, _SCORED_FROM = 30, 10
_METHODS = ("anf-rls", *OURS)
_SNRS = (-30, -20, -10, 0, 10, 20, 30)
_SCORING = f"Runs last {_SECONDS} s and are scored after {_SCORED_FROM} s."


def _scores(
    setup: Setup,
    rng: Generator,
    methods: Sequence[str | Settings],
    runs: int,
    fs: float = 1000,
    hertz: float = 61,
    snr_in: float = 0,
) -> Array:
    """SNRout as [method, run]."""
    first, table = round(_SCORED_FROM * fs), []
    for _ in range(runs):
        clean = setup.neural(rng, _SECONDS, fs)
        x = clean + signals.hum(rng, np.full(len(clean), hertz), fs) * 10 ** (-snr_in / 20)
        outputs = [unhum.clean(x, fs, method=method, harmonics=3) for method in methods]
        table.append([min(metrics.snr(clean[first:], y[first:]), MAX_SNR_DB) for y in outputs])
    return np.transpose(table)


def input_snr(setup: Setup) -> Finding:
    rng, runs = setup.rng(), setup.runs(50)
    rates = (250, 1000) if setup.quick else (250, 1000, 5000, 20_000)
    counts = [runs if fs <= 1000 else runs // 5 for fs in rates]
    found = [
        np.array([_scores(setup, rng, _METHODS, count, fs, snr_in=snr) for snr in _SNRS])
        for fs, count in zip(rates, counts, strict=True)
    ]
    figure, axes = page.plots(1, len(rates), sharey=True)
    for plot, fs, table in zip(axes, rates, found, strict=True):
        for i, name in enumerate(_METHODS):
            draw_spread(plot, _SNRS, table[:, i], name)
        plot.set(title=f"{fs} Hz", xlabel="SNRin (dB)")
    axes[0].set_ylabel("SNRout (dB)")
    axes[0].legend()
    means = np.array([table[:, 0].mean(1) for table in found])  # [rate, SNRin]
    inner = means[:, 1:-1]  # from -20 to 20 dB in
    across_rates = np.ptp(inner.mean(1))
    return Finding(
        "Figure 4: SNRout against SNRin and the sampling rate",
        f"Three harmonics of 61 Hz, with the figure's settings; {runs} runs a point, and a fifth "
        f"as many above 1 kHz. {_SCORING} Bands span the least and the most. Scores stop at 60 dB.",
        [
            Claim(
                "SNRout is above 30 dB from -20 to 20 dB in",
                f"means of {inner.min():.1f} to {inner.max():.1f} dB",
                inner.min() > 30,
            ),
            Claim(
                "And at -30 and 30 dB in, by the abstract",
                f"lowest means of {means[:, 0].min():.1f} and {means[:, -1].min():.1f} dB",
                means[:, [0, -1]].min() > 30,
            ),
            Claim(
                "The rate makes little difference (read as under 3 dB)",
                f"the rates' means differ by {across_rates:.1f} dB",
                across_rates < 3,
            ),
        ],
        figure,
    )


def mains_frequency(setup: Setup) -> Finding:
    rng, runs, mains, snrs = setup.rng(), setup.runs(50), (45, 50, 55, 60, 65), (-20, 0, 20)
    found = np.array(
        [[_scores(setup, rng, _METHODS, runs, hertz=f, snr_in=snr) for f in mains] for snr in snrs]
    )
    figure, axes = page.plots(1, len(snrs), sharey=True)
    for plot, snr, table in zip(axes, snrs, found, strict=True):
        for i, name in enumerate(_METHODS):
            draw_spread(plot, mains, table[:, i], name)
        plot.set(title=f"{snr} dB in", xlabel="mains (Hz)")
    axes[0].set_ylabel("SNRout (dB)")
    axes[0].legend()
    means = found[:, :, 0].mean(-1)  # of anf-rls, as [SNRin, mains]
    low, high = means[:, [0, -1]].mean(0)
    return Finding(
        "Figure 5: SNRout against the mains frequency",
        f"At 1 kHz, {runs} runs a point. No method is told the frequency. {_SCORING}",
        [
            Claim(
                "SNRout is above 30 dB from 45 to 65 Hz, at every SNRin",
                f"means of {means.min():.1f} to {means.max():.1f} dB",
                means.min() > 30,
            ),
            Claim(
                "It rises slightly with the frequency",
                f"{low:.1f} dB at 45 Hz, {high:.1f} dB at 65 Hz",
                high > low,
            ),
        ],
        figure,
    )


def settling_time(setup: Setup) -> Finding:
    runs, times = setup.runs(50), (0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0)
    estimators = [
        AnfRls(frequency_settling=p, notch_width=b) for p, b in ((2, 0.1), (1, 0.1), (1, 1))
    ]
    methods = [replace(e, amplitude_settling=w) for e in estimators for w in times]
    found = _scores(setup, setup.rng(), [*methods, *OURS], runs).mean(1)
    curves = found[: len(methods)].reshape(len(estimators), -1)
    figure, (plot,) = page.plots()
    for e, curve, colour in zip(estimators, curves, ("#d55e00", "#e69f00", "#cc79a7"), strict=True):
        name = f"anf-rls, P∞ = {e.frequency_settling:g} s, B∞ = {e.notch_width:g} Hz"
        draw(plot, times, curve, name, marker=".", color=colour)
    for name, level in zip(OURS, found[len(methods) :], strict=True):
        draw(plot, [times[0], times[-1]], [level] * 2, name, linestyle="--")
    plot.set(xlabel="W (s)", ylabel="SNRout (dB)")
    plot.legend(loc="lower right", ncols=2)
    at_one = curves[0, times.index(1.0)]
    return Finding(
        "Figure 6: SNRout against the settling time W",
        f"At 1 kHz and 0 dB in, the mean of {runs} runs. {_SCORING} The text does not list the "
        "figure's values of P∞ and B∞; the claims are judged at those of figure 4.",
        [
            Claim("SNRout is above 30 dB at W = 1 s", f"{at_one:.1f} dB", at_one > 30),
            Claim(
                "A longer W gives a higher SNRout",
                f"from {curves[0, 0]:.1f} dB at 0.1 s to {curves[0, -1]:.1f} dB at 5 s",
                (np.diff(curves[0]) > 0).all(),
            ),
        ],
        figure,
    )


def chip_tests(setup: Setup) -> Finding:
    rng, fs = setup.rng(), table_b1.FS
    backgrounds = [setup.neural(rng, table_b1.SECONDS, fs) for _ in range(setup.runs(5))]
    rows = chip_table.measure("anf-rls", backgrounds)
    ours = [
        [run.snr(unhum.clean(run.samples, fs, method=name, harmonics=3)) for name in OURS]
        for run in table_b1.runs(backgrounds)
    ]
    means = np.reshape(ours, (len(backgrounds), len(rows), -1)).mean(0)
    table = [["SNRout, dB", "paper: reference", "paper: chip", "float", "fixed point", *OURS]]
    for r, more in zip(rows, means, strict=True):
        figures = r.paper_reference, r.paper_chip, r.float_model, r.fixed_model, *more
        table.append([f"Test {r.test}", *(f"{value:.1f}" for value in figures)])
    return Finding(
        "Table B1: the chip's three tests",
        f"The mean over {len(backgrounds)} backgrounds, with W = 1 s and the steps at 10 s; the "
        "paper states neither. The RTL equals the fixed-point model, as unhum verify shows.",
        [
            Claim(
                "The reference model gives 31.1, 29.5 and 29.2 dB (held to 1 dB below)",
                listed({f"test {i}:": r.float_model for i, r in enumerate(rows, 1)}),
                all(r.float_model > r.paper_reference - 1 for r in rows),
            ),
            Claim(
                "The chip gives 28.9, 27.8 and 28.3 dB",
                listed({f"test {i}:": r.fixed_model for i, r in enumerate(rows, 1)}),
                all(r.fixed_model > r.paper_chip for r in rows),
            ),
        ],
        table=table,
    )
