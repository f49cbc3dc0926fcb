"""Keshtkaran & Yang: tracking and the start (figures 7 to 10)."""

import numpy as np

import unhum
from unhum import AnfRls
from unhum.compute.arrays import Array
from unhum.methods import Settings
from unhum.trials import metrics, signals
from unhum_host.output import page
from unhum_host.studies.reproduce.finding import OURS, Claim, Finding, Setup, decibels, draw, listed

_FS = 1000
_SETTING_COLOURS = ("#e69f00", "#d55e00", "#7a2e00")
# The settings for figures 9 and 10.
_START = AnfRls(
    notch_width=0.05, notch_transition=0.5, frequency_transition=0.5, amplitude_settling=1
)


def _settling_time(error: Array, tolerance: float) -> float:
    """The time after which the error stays within the tolerance."""
    outside = np.flatnonzero(~(np.abs(error) <= tolerance))
    if not len(outside):
        return 0.0
    return np.inf if outside[-1] == len(error) - 1 else float(outside[-1] / _FS)


def _of_anf_rls(values: dict[str, float]) -> Array:
    """The values for the settings of anf-rls, which come before those for unhum's own methods."""
    return np.array(list(values.values())[: -len(OURS)])


def amplitude(setup: Setup) -> Finding:
    rng, t = setup.rng(), np.arange(60 * _FS) / _FS
    methods: dict[str, str | Settings] = {
        f"W = {w:g} s": AnfRls(frequency_settling=1, amplitude_settling=w) for w in (0.5, 1, 2)
    }
    methods |= {name: name for name in OURS}
    clean, hum = setup.neural(rng, 60, _FS), signals.hum(rng, np.full(len(t), 60.0), _FS)
    amplitudes = np.array(signals.LEVELS) / np.sqrt(np.sum(np.square(signals.LEVELS)) / 2)
    figure, axes = page.plots(3, 2, 1.7, sharex="col", sharey="row")
    snr, rise = {}, {}
    ramp, step = 1 + np.clip((t - 20) / 10, 0, 1), np.where(t >= 20, 2.0, 1.0)
    columns = (ramp, np.s_[15 * _FS : 35 * _FS : 40]), (step, np.s_[19 * _FS : 24 * _FS : 10])
    for column, (gain, shown) in enumerate(columns):
        for i, (name, method) in enumerate(methods.items()):
            traced = unhum.trace(clean + gain * hum, _FS, method=method, harmonics=3)
            style = {} if name in OURS else {"color": _SETTING_COLOURS[i]}
            for plot, row in zip(axes[column::2], traced.amplitude, strict=True):
                draw(plot, t[shown], row[shown], name, **style)
            # The step's column comes last, and its figures stay.
            snr[name] = metrics.snr(clean[35 * _FS :], traced.cleaned[35 * _FS :])
            rise[name] = (
                float(np.argmax(traced.amplitude[0, 20 * _FS :] > 1.95 * amplitudes[0])) / _FS
            )
        for k, plot in enumerate(axes[column::2]):
            draw(plot, t[shown], amplitudes[k] * gain[shown], "true", color="k", linestyle=":")
            plot.set_ylabel("" if column else f"harmonic {k + 1}")
    axes[1].legend(ncols=3, fontsize="small", loc="lower right")
    figure.supxlabel("time (s)", fontsize="medium")
    times, scores = _of_anf_rls(rise), _of_anf_rls(snr)
    return Finding(
        "Figure 7: amplitude tracking",
        "The hum doubles, over 10 s or at once, from 0 dB in. SNRout is scored after 35 s.",
        [
            Claim(
                "The estimate covers 95 % of a step in W (held to a half either way)",
                "seconds, for " + listed({f"{k}:": v for k, v in rise.items()}, ".2f"),
                (np.abs(times / [0.5, 1, 2] - 1) < 0.5).all(),
            ),
            Claim(
                "A longer W is slower and gives a higher SNRout",
                "dB, for " + listed({f"{k}:": v for k, v in snr.items()}),
                (np.diff(times) > 0).all() and (np.diff(scores) > 0).all(),
            ),
        ],
        figure,
    )


def frequency(setup: Setup) -> Finding:
    rng, t = setup.rng(), np.arange(60 * _FS) / _FS
    methods: dict[str, str | Settings] = {
        f"B∞ = {b:g} Hz, P∞ = {p:g} s": AnfRls(notch_width=b, frequency_settling=p)
        for b, p in ((1, 0.5), (0.1, 1), (0.1, 2))
    }
    methods |= {name: name for name in OURS}
    clean = setup.neural(rng, 60, _FS)
    figure, axes = page.plots(1, 2, 3.2)
    errors = []
    for plot, hertz in zip(axes, [59 + 2 * t / 60, np.where(t >= 15, 60.0, 50.0)], strict=True):
        x = clean + signals.hum(rng, hertz, _FS)
        found = {name: unhum.trace(x, _FS, method=m).frequency for name, m in methods.items()}
        for i, (name, estimate) in enumerate(found.items()):
            style = {} if name in OURS else {"color": _SETTING_COLOURS[i]}
            draw(plot, t[::50], estimate[::50], name, **style)
        draw(plot, t[::50], hertz[::50], "true", color="k", linestyle=":")
        plot.set(xlabel="time (s)", ylabel="Hz", ylim=(hertz.min() - 0.5, hertz.max() + 0.5))
        errors.append({f"{name}:": estimate - hertz for name, estimate in found.items()})
    axes[0].legend(fontsize="small")
    lag = {name: np.sqrt(np.mean(error[5 * _FS :] ** 2)) for name, error in errors[0].items()}
    times = {name: _settling_time(error[15 * _FS :], 0.1) for name, error in errors[1].items()}
    return Finding(
        "Figure 8: frequency tracking",
        "A sweep from 59 to 61 Hz in a minute, and a step from 50 to 60 Hz, at 0 dB in. The text "
        "does not list the figure's settings. auto fits one grid to a whole recording, so it "
        "follows only one side of the step.",
        [
            Claim(
                "Every setting follows the sweep (read as within 0.1 Hz rms)",
                "Hz rms, for " + listed(lag, ".3f"),
                _of_anf_rls(lag).max() < 0.1,
            ),
            Claim(
                "Every setting reaches the new frequency after the step, each in its own time",
                "seconds to stay within 0.1 Hz, for " + listed(times).replace("inf", "never"),
                _of_anf_rls(times).max() < np.inf,
            ),
        ],
        figure,
    )


def start(setup: Setup) -> Finding:
    rng, runs, t = setup.rng(), setup.runs(100), np.arange(10 * _FS) / _FS
    methods: dict[str, str | Settings] = {"anf-rls": _START} | {name: name for name in OURS}
    found: dict[str, list[tuple[float, float]]] = {name: [] for name in methods}
    error_power = {name: np.zeros(len(t)) for name in methods}
    figure, (estimates, waves, residue) = page.plots(1, 3)
    for run in range(2 * runs):
        hertz, clean = (50, 60)[run % 2], setup.neural(rng, 10, _FS)
        hum = signals.hum(rng, np.full(len(t), hertz), _FS)
        for name, method in methods.items():
            traced = unhum.trace(clean + hum, _FS, method=method, harmonics=3)
            snr = metrics.snr(clean[_FS:], traced.cleaned[_FS:])
            found[name].append((_settling_time(traced.frequency - hertz, 1), snr))
            error_power[name] += (traced.cleaned - clean) ** 2 / (2 * runs)
            if run < 2:
                draw(estimates, t[:500], traced.frequency[:500], name)
            if run == 0 and name == "anf-rls":
                draw(waves, t[:200], hum[:200], "true", color="k", linestyle=":")
                draw(waves, t[:200], (clean + hum - traced.cleaned)[:200], name)
    levels = {name: decibels(power.reshape(-1, 20).mean(1)) for name, power in error_power.items()}
    for name, level in levels.items():
        draw(residue, t[10:1000:20], level[:50], name)
    estimates.set(xlabel="time (s)", title="frequency (Hz)")
    waves.set(xlabel="time (s)", title="the hum, and its estimate")
    residue.set(xlabel="time (s)", title="error over the hum (dB)")
    residue.legend()
    times = {name: 1000 * np.median([time for time, _ in rows]) for name, rows in found.items()}
    snrs = {name: np.mean([snr for _, snr in rows]) for name, rows in found.items()}
    early = {name: level[5] for name, level in levels.items()}  # a level covers 20 ms
    return Finding(
        "Figures 9 and 10: convergence",
        f"{runs} runs each at 50 and 60 Hz and 0 dB in, with the figures' settings. Our estimate "
        "starts at the band's centre, which is nearer than the paper's start at a quarter of the "
        "sampling rate.",
        [
            Claim(
                "The frequency converges in under 100 ms (read as staying within 1 Hz)",
                "median ms: " + listed(times, ".0f"),
                times["anf-rls"] < 100,
            ),
            Claim(
                "So do the harmonics (read as an error 10 dB below the hum)",
                "dB at 100 to 120 ms: " + listed(early),
                early["anf-rls"] < -10,
            ),
            Claim(
                "SNRout after the first second is 33 dB (held to 1 dB below)",
                "dB: " + listed(snrs),
                snrs["anf-rls"] > 32,
            ),
        ],
        figure,
    )
