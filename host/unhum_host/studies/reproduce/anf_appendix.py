"""Keshtkaran & Yang: the diagonal RLS (appendix A)."""

import numpy as np

import unhum
from unhum import AnfRls
from unhum.anf_rls.design import Design
from unhum.compute.arrays import Array
from unhum.compute.jit import allocating_kernel
from unhum.trials import metrics, signals
from unhum_host.output import page
from unhum_host.studies.reproduce.finding import Claim, Finding, Setup, draw

_HERTZ = 61


def bound(setup: Setup) -> Finding:
    rates, times = (100, 250, 1000, 5000, 40_000), np.linspace(0.5, 5, 19)
    a, b = np.empty((2, len(rates), len(times), 3))  # the two factors of C, for each harmonic
    for i, fs in enumerate(rates):
        highest = max(1, fs // (2 * _HERTZ))  # below Nyquist; it stands in for those above
        angles = 2 * np.pi * _HERTZ / fs * np.minimum([1, 2, 3], highest)
        forgetting = np.exp(np.log(0.05) / (times[:, None] * fs + 1))
        a[i] = np.sqrt(2) * (1 - forgetting) / np.abs(forgetting - np.exp(2j * angles))  # (A.9)
        ratio = np.abs(np.tan(angles / 2))  # v/v′, (A.10)
        b[i] = np.maximum(ratio, 1 / ratio)  # (A.12)
    c, unscaled = (a * b).max(-1), a.max(-1)  # the worst harmonic, as [rate, time]
    figure, axes = page.plots(1, 2, sharey=True)
    for plot, table, title in zip(axes, (c, unscaled), ("as printed", "with v = v′"), strict=True):
        for fs, curve in zip(rates, table, strict=True):
            draw(plot, times, curve, f"{fs} Hz")
        plot.axhline(0.1, color="k", linestyle=":")
        plot.set(yscale="log", xlabel="W (s)", title=f"C, {title}")
    axes[1].legend(ncols=3, fontsize="small")
    worst = ", ".join(f"{value:.3f} at {fs} Hz" for fs, value in zip(rates, c.max(1), strict=True))
    return Finding(
        "Figure A1: the bound C on the RLS matrix's off-diagonal terms",
        f"Equations (A.9) to (A.12) for large n, over three harmonics of {_HERTZ} Hz (those below "
        "Nyquist); the paper does not say which frequency it took. The factor v/v′ grows with the "
        "rate. It is only a scale, which the RLS undoes, and the right panel leaves it out.",
        [
            Claim("C is below 0.1 at 100 Hz", f"at most {c[0].max():.3f}", c[0].max() < 0.1),
            Claim("C falls as W grows", "see the plot", (np.diff(c, axis=1) < 0).all()),
            Claim(
                "C falls as the rate grows, and so is below 0.1 at every rate",
                f"{worst}; with v = v′, at most {unscaled.max():.3f}",
                (np.diff(c, axis=0) < 0).all(),
            ),
        ],
        figure,
    )


def full_rls(setup: Setup) -> Finding:
    rng, runs = setup.rng(), setup.runs(20)
    table = [["SNRout, dB", "diagonal", "full", "difference"]]
    differences = []
    for fs, settling in ((250, 0.5), (250, 2), (1000, 0.5), (1000, 2), (5000, 2)):
        settings, first, scores = AnfRls(amplitude_settling=settling), 10 * fs, []
        forgetting = Design.of(settings, fs).lambda_a
        for _ in range(runs):
            clean = setup.neural(rng, 30, fs)
            x = clean + signals.hum(rng, np.full(len(clean), _HERTZ), fs)
            phase = 2 * np.pi * np.cumsum(unhum.trace(x, fs, method=settings).frequency) / fs
            harmonics = min(3, fs // (2 * _HERTZ))
            outputs = (_rls(x, phase, harmonics, forgetting, full) for full in (False, True))
            scores.append([metrics.snr(clean[first:], y[first:]) for y in outputs])
        diagonal, full = np.mean(scores, 0)
        differences.append(full - diagonal)
        cells = (f"{value:.3f}" for value in (diagonal, full, full - diagonal))
        table.append([f"{fs} Hz, W = {settling:g} s", *cells])
    largest = np.abs(differences).max()
    return Finding(
        "Appendix A.1: the diagonal RLS against the full one",
        f"Both take the same frequency estimate; the mean of {runs} runs at 0 dB in.",
        [
            Claim(
                "There is no significant difference (read as under 0.5 dB)",
                f"at most {largest:.3f} dB",
                largest < 0.5,
            )
        ],
        table=table,
    )


@allocating_kernel
def _rls(x: Array, phase: Array, harmonics: int, forgetting: float, full: bool) -> Array:
    """(A.2), or (A.3) when the off-diagonal term is kept at zero."""
    e = x.copy()
    for k in range(1, harmonics + 1):
        r1, r2, r4, b, c = 2.0, 0.0, 2.0, 0.0, 0.0
        for n in range(len(e)):
            u, v = np.sin(k * phase[n]), np.cos(k * phase[n])
            e[n] -= b * u + c * v
            r1, r4 = forgetting * r1 + u * u, forgetting * r4 + v * v
            r2 = forgetting * r2 + u * v if full else 0.0
            b += e[n] * (r4 * u - r2 * v) / (r1 * r4 - r2 * r2)
            c += e[n] * (r1 * v - r2 * u) / (r1 * r4 - r2 * r2)
    return e
