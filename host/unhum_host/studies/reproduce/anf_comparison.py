"""Keshtkaran & Yang: against other methods (figures 11 to 14, Table 3)."""

from dataclasses import replace

import numpy as np
from scipy import signal

import unhum
from unhum import AnfRls, Notch
from unhum.compute.arrays import Array
from unhum.trials import metrics, signals
from unhum.trials.scenes import MAX_SNR_DB
from unhum_host.output import page
from unhum_host.studies.reproduce import finding
from unhum_host.studies.reproduce.finding import OURS, Claim, Finding, Setup, decibels, draw, listed

_FS = 1000
# The settings for figures 12 and 13.
_LEARNING = AnfRls(
    notch_transition=0.5, frequency_transition=0.5, frequency_settling=1, amplitude_settling=1
)
_NOT_BUILT = "not built: we could open only the abstracts of their papers"


def _notch(x: Array, width: float, harmonics: int = 1) -> Array:
    """Causal and of second order, with the same width at every harmonic."""
    for line in 60.0 * np.arange(1, harmonics + 1):
        method = Notch(q=line / width, zero_phase=False)
        x = np.asarray(unhum.clean(x, _FS, method=method, mains=line, harmonics=1))
    return x


def _cancellers(x: Array, settings: AnfRls, harmonics: int = 1) -> dict[str, Array]:
    methods: dict[str, str | AnfRls] = {"anf-rls": settings} | {name: name for name in OURS}
    return {
        name: np.asarray(unhum.clean(x, _FS, method=m, harmonics=harmonics))
        for name, m in methods.items()
    }


def _cancellers_and_notches(x: Array, settings: AnfRls) -> dict[str, Array]:
    return _cancellers(x, settings) | {f"{width} Hz notch": _notch(x, width) for width in (10, 1)}


def spectra(setup: Setup) -> Finding:
    rng, first = setup.rng(), 10 * _FS
    clean = setup.neural(rng, 70, _FS)
    x = clean + signals.hum(rng, np.full(len(clean), 60.3), _FS)
    notches = {f"{width} Hz notch": _notch(x, width, 3) for width in (1, 8)}
    outputs = {
        k: y[first:] for k, y in ({"input": x} | notches | _cancellers(x, AnfRls(), 3)).items()
    }
    hertz, truth = signal.welch(clean[first:], _FS, nperseg=4 * _FS)
    offset = np.abs(hertz[:, None] - 60.3 * np.arange(1, 4)).min(1)
    change = {
        k: decibels(signal.welch(y, _FS, nperseg=4 * _FS)[1] / truth) for k, y in outputs.items()
    }
    line = {name: levels[offset < 0.3].max() for name, levels in change.items()}
    beside = {name: levels[(offset > 1) & (offset < 4)].mean() for name, levels in change.items()}

    def described(*names: str) -> str:
        return "; ".join(
            f"{k}: {line[k]:+.1f} dB at the lines, {beside[k]:+.1f} beside" for k in names
        )

    return Finding(
        "Figure 11: spectra after notches and the canceller",
        "Hum at 60.3 Hz and 0 dB in; the notches are at multiples of 60 Hz. Figures are changes "
        "from the clean spectrum, at the lines and 1 to 4 Hz from them. 3 dB counts as a failure.",
        [
            Claim("A 1 Hz notch leaves hum", described("1 Hz notch"), line["1 Hz notch"] > 3),
            Claim(
                "An 8 Hz notch cuts the signal", described("8 Hz notch"), beside["8 Hz notch"] < -3
            ),
            Claim(
                "The canceller does neither",
                described("anf-rls", *OURS),
                line["anf-rls"] < 3 and abs(beside["anf-rls"]) < 3,
            ),
        ],
        finding.spectra(clean[first:], outputs, _FS, (30, 210)),
    )


def steady_state(setup: Setup) -> Finding:
    rng, runs, snrs, first = setup.rng(), setup.runs(50), (-30, -20, -10, 0, 10, 20, 30), 60 * _FS
    found: dict[str, list[float]] = {}
    for snr in np.repeat(snrs, runs):
        clean = setup.neural(rng, 80, _FS)
        x = clean + signals.hum(rng, np.full(len(clean), 59), _FS, [1]) * 10 ** (-snr / 20)
        for name, y in _cancellers_and_notches(x, _LEARNING).items():
            found.setdefault(name, []).append(
                min(metrics.snr(clean[first:], y[first:]), MAX_SNR_DB)
            )
    tables = {name: np.reshape(values, (len(snrs), runs)) for name, values in found.items()}
    figure, (plot,) = page.plots(height=3.4)
    for name, table in tables.items():
        finding.draw_spread(plot, snrs, table, name)
    plot.set(xlabel="SNRin (dB)", ylabel="SNRout (dB)")
    plot.legend(loc="lower right", ncols=2)
    means = {name: table.mean(1) for name, table in tables.items()}
    lead = means["anf-rls"] - np.maximum(means["10 Hz notch"], means["1 Hz notch"])
    return Finding(
        "Figure 12: the steady state against other methods",
        f"One line at 59 Hz, scored from 60 to 80 s; {runs} runs a point (the paper has 200). The "
        "notches are at 60 Hz. Bands span the least and the most.",
        [
            Claim(
                "The canceller beats the 1 Hz and the 10 Hz notch at every SNRin",
                "its lead in dB, "
                + listed({f"at {s} dB in:": v for s, v in zip(snrs, lead, strict=True)}),
                lead.min() > 0,
            ),
            Claim("It also beats Ziarani's and Martens' cancellers", _NOT_BUILT, None),
        ],
        figure,
    )


def learning_curves(setup: Setup) -> Finding:
    rng, runs, seconds = setup.rng(), setup.runs(200), 6
    cases = ((0, 59), (-20, 59), (20, 59), (0, 56))
    figure, axes = page.plots(1, len(cases), sharey=True)
    t, curves = np.arange(0.025, seconds, 0.05), []
    for plot, (snr, hertz) in zip(axes, cases, strict=True):
        errors: dict[str, Array] = {}
        for _ in range(runs):
            clean = signals.pink(rng, seconds * _FS, _FS)
            x = clean + signals.hum(rng, np.full(len(clean), hertz), _FS, [1]) * 10 ** (-snr / 20)
            for name, y in _cancellers(x, _LEARNING).items():
                mse = ((y - clean) ** 2).reshape(len(t), -1).mean(1)  # in each 50 ms
                errors[name] = errors.get(name, 0) + mse
        for name, error in errors.items():
            draw(plot, t, decibels(error / runs), name)
        plot.set(title=f"{snr} dB in, {hertz} Hz", xlabel="time (s)")
        curves.append(errors["anf-rls"] / runs)
    axes[0].set_ylabel("MSE over the signal (dB)")
    axes[0].legend()
    final = decibels(np.array(curves)[:, t > seconds - 2].mean(1))
    return Finding(
        "Figure 13: learning curves",
        f"One line in 1/f noise; {runs} runs (the paper has 1000). The final error is that of the "
        "last 2 s. The text does not give the low and the high SNRin.",
        [
            Claim(
                "The error stays low under strong hum (read as within 3 dB of that at 0 dB in)",
                f"{final[1]:.1f} dB at -20 dB in, {final[0]:.1f} dB at 0",
                final[1] < final[0] + 3,
            ),
            Claim(
                "It is lower still under faint hum",
                f"{final[2]:.1f} dB at 20 dB in",
                final[2] < final[0],
            ),
            Claim(
                "A start 4 Hz from nominal makes no difference (read as under 1 dB)",
                f"{final[3]:.1f} dB at 56 Hz",
                abs(final[3] - final[0]) < 1,
            ),
            Claim("It learns faster than Ziarani's and Martens' cancellers", _NOT_BUILT, None),
        ],
        figure,
    )


def oscillations(setup: Setup) -> Finding:
    rng, runs, t = setup.rng(), setup.runs(10), np.arange(60 * _FS) / _FS
    settings = replace(
        _LEARNING,
        initial_notch_width=20,
        initial_frequency_settling=0.2,
        frequency_transition=1,
        frequency_settling=0.5,
    )
    chirp = signals.hum(rng, 60 + 10 * signal.sawtooth(2 * np.pi * t / 10, 0.5), _FS, [1])
    found: dict[str, float] = {}
    for _ in range(runs):
        clean = (chirp + signals.pink(rng, len(t), _FS)) / np.sqrt(2)
        x = clean + signals.hum(rng, 59 + t / 30, _FS, [1]) * 10 ** ((t / 2 - 10) / 20)
        outputs = _cancellers_and_notches(x, settings)
        for name, y in outputs.items():
            found[name] = found.get(name, 0) + metrics.snr(clean, y) / runs
    figure, axes = page.plots(2, 4, 2, sharex=True, sharey=True)
    last_run = {"clean": clean, "input": x} | outputs
    for plot, (name, y) in zip(axes, last_run.items(), strict=False):
        _, _, density = signal.spectrogram(y, _FS, "hann", nperseg=500, noverlap=375, nfft=_FS)
        power = decibels(density[40:81])  # a bin is 1 Hz
        plot.imshow(power, origin="lower", aspect="auto", extent=(0, 60, 40, 80), clim=(-35, 5))
        plot.set_title(name)
        plot.grid(False)
    axes[-1].set_axis_off()
    figure.supxlabel("time (s)", fontsize="medium")
    figure.supylabel("Hz", fontsize="medium")
    paper = {
        "anf-rls": 12.06,
        "Martens": 8.6,
        "Ziarani": 7.9,
        "10 Hz notch": 2.2,
        "1 Hz notch": -7.85,
    }
    table = [["SNRout, dB", "paper", "ours"]] + [
        [name, *(f"{column[name]:.2f}" if name in column else "" for column in (paper, found))]
        for name in paper | found
    ]
    return Finding(
        "Table 3 and figure 14: an oscillation that crosses the hum",
        "The hum sweeps from 59 to 61 Hz and from 10 to -20 dB in. The signal is 1/f noise and a "
        "chirp of equal power that goes from 50 to 70 Hz and back every 10 s; the paper gives "
        f"neither that power nor that period. The mean of {runs} runs. The figures for Martens and "
        "Ziarani are the paper's.",
        [
            Claim(
                "The canceller beats the 10 Hz notch, which beats the 1 Hz notch",
                listed(found),
                finding.ordered(found, "1 Hz notch", "10 Hz notch", "anf-rls"),
            ),
            Claim(
                "It reaches 12.06 dB (held to 1 dB below)",
                f"{found['anf-rls']:.2f} dB",
                found["anf-rls"] > 11.06,
            ),
            Claim("Martens' canceller reaches 8.60 dB, and Ziarani's 7.90", _NOT_BUILT, None),
        ],
        figure,
        table,
    )
