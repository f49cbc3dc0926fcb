"""Leske & Dalal: test signals, and hum that fluctuates or switches."""

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

import unhum
from unhum import CleanLine, Dft, Interpolate, Notch
from unhum.compute.arrays import Array
from unhum.methods import Settings
from unhum_host.output import page
from unhum_host.studies.reproduce.finding import OURS, Claim, Finding, Setup, draw, listed, ordered

_FS, _SECONDS, _TRIALS = 1017.25, 108, 40
_THEIRS = ("interpolate", "notch", "dft", "cleanline")
_NEGLIGIBLE = 1e-8  # the paper calls an error this small negligible


def _methods(half_width: float, dft: Dft, cleanline: CleanLine) -> dict[str, str | Settings]:
    interpolate = Interpolate(half_width=half_width, neighbour_width=half_width)
    theirs: list[str | Settings] = [interpolate, Notch(half_width=half_width), dft, cleanline]
    return dict(zip((*_THEIRS, *OURS), (*theirs, *OURS), strict=True))


def _table(columns: dict[str, tuple[dict[str, float], dict[str, float]]]) -> list[list[str]]:
    """Each title has two columns: the paper's figures by method, and ours."""
    head = [f"{title}: {whose}" for title in columns for whose in ("paper", "ours")]
    parts = [part for pair in columns.values() for part in pair]
    return [["", *head]] + [
        [name, *(f"{part[name]:.3g}" if name in part else "" for part in parts)]
        for name in parts[1]
    ]


def synthetic(setup: Setup) -> Finding:
    fs, methods = 500, _methods(2, Dft(), CleanLine(bandwidth=4))
    t, short = np.arange(-fs, fs) / fs, np.arange(-fs // 4, fs // 4) / fs
    # The times, the signal, the samples that are scored, and the paper's RMSE for `_THEIRS`.
    cases = {
        "impulse": (t, np.where(t == 0, 1.0, 0.0), t != 0, (8.5e-18, 0.0038, 0.0014, 0)),
        "step": (t, np.where(t >= 0, 1.0, 0.0), t < 0, (0.0057, 0.0061, 7.7e-16, 0)),
        "Gaussian": (
            short,
            np.exp(-0.5 * (short / 0.005) ** 2),
            np.full(len(short), True),
            (0.0014, 0.0142, 0.0103, 2.7e-9),
        ),
    }
    figure, axes = page.plots(1, 3)
    columns = {}
    for plot, (title, (times, x, scored, paper)) in zip(axes, cases.items(), strict=True):
        found = {}
        for name, method in methods.items():
            error = unhum.clean(x, fs, method=method, mains=50, harmonics=1) - x
            found[name] = float(np.sqrt(np.mean(error[scored] ** 2)))
            draw(plot, times, error, name, linewidth=0.9)
        plot.set(title=f"{title}: output less input", xlabel="time (s)", xlim=(-0.25, 0.25))
        columns[title] = dict(zip(_THEIRS, paper, strict=True)), found
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    impulse, step, gaussian = (found for _, found in columns.values())
    cleanline_error = max(found["cleanline"] for _, found in columns.values())
    return Finding(
        "Figure 1: an impulse, a step and a Gaussian",
        "The paper's signals and bands, at 500 Hz; the table is RMSE. The Gaussian peaks at 1, "
        "which is the only height that gives the paper's figure for the DFT filter.",
        [
            Claim(
                "On an impulse the notch rings most, then the DFT filter; interpolation not at all",
                listed(impulse, ".2g"),
                ordered(impulse, "interpolate", "dft", "notch")
                and impulse["interpolate"] < _NEGLIGIBLE,
            ),
            Claim(
                "On a step the notch and interpolation both ring; the DFT filter does not",
                listed(step, ".2g"),
                step["dft"] < _NEGLIGIBLE < 1e-3 < min(step["notch"], step["interpolate"]),
            ),
            Claim(
                "On a Gaussian interpolation beats the DFT filter, which beats the notch",
                listed(gaussian, ".2g"),
                ordered(gaussian, "interpolate", "dft", "notch"),
            ),
            Claim(
                "CleanLine changes none of them",
                f"at most {cleanline_error:.2g}",
                cleanline_error < _NEGLIGIBLE,
            ),
        ],
        figure,
        _table(columns),
    )


def _trial_errors(
    clean: Array, hum: Array, centres: Array, methods: dict[str, str | Settings]
) -> dict[str, Array]:
    """Each method's error as [trial, time], over the range of the clean trial."""
    trials = np.round((centres[:, None] - 0.5) * _FS).astype(int) + np.arange(round(_FS))
    x = clean + hum
    outputs = {"input": x[trials]}
    for name, method in methods.items():
        # As in the paper, the DFT filter alone is applied to each trial.
        y = unhum.clean(
            x[trials] if name == "dft" else x, _FS, method=method, mains=50, harmonics=1
        )
        outputs[name] = y if name == "dft" else y[trials]
    return {
        k: (y - clean[trials]) / np.ptp(clean[trials], axis=1)[:, None] for k, y in outputs.items()
    }


def _nrmse(errors: dict[str, Array], example: int) -> tuple[dict[str, Array], Figure]:
    """Each method's normalised RMSE in each trial, and a plot that shows one trial too."""
    values = {name: np.sqrt(np.mean(error**2, 1)) for name, error in errors.items()}
    figure, (waves, boxes) = page.plots(1, 2, 3.2)
    names = list(errors)[1:]
    for i, name in enumerate(names):
        draw(
            waves,
            np.arange(round(_FS)) / _FS - 0.5,
            errors[name][example] * 3 - i,
            name,
            linewidth=0.7,
        )
    waves.set(title="the error in one trial", xlabel="time (s)")
    waves.set_yticks(-np.arange(len(names)), names)
    boxes.boxplot([np.maximum(values[name], 1e-5) for name in names])
    boxes.set(yscale="log", title=f"nRMSE of the {_TRIALS} trials", xticklabels=names)
    return values, figure


def fluctuating(setup: Setup) -> Finding:
    rng = setup.rng()
    clean = setup.neural(rng, _SECONDS, _FS)
    lowpass = signal.firwin(2 * round(4 * _FS) + 1, 0.4, fs=_FS)
    noise = rng.standard_normal(len(clean) + 2 * (len(lowpass) - 1))
    slow = signal.fftconvolve(noise, signal.fftconvolve(lowpass, lowpass), "valid")
    hum = (slow + np.abs(slow).max()) * np.sin(2 * np.pi * 50 * np.arange(len(clean)) / _FS)
    methods = _methods(2, Dft(neighbours=2), CleanLine(bandwidth=4))
    errors = _trial_errors(clean, 2 * hum / hum.std(), 5 + 2.43 * np.arange(_TRIALS), methods)
    values, figure = _nrmse(errors, 0)
    means = {name: float(trials.mean()) for name, trials in values.items()}
    paper = dict(zip(("input", *_THEIRS), (0.3828, 0.0061, 0.0072, 0.0234, 0.1522), strict=True))
    return Finding(
        "Figures 4 and 5: hum of fluctuating amplitude",
        "The paper's hum (modulated up to 0.4 Hz, -6 dB in), trials and settings. The table is the "
        "mean nRMSE, which depends on the background: compare the orderings.",
        [
            Claim(
                "Interpolation and the notch both beat the DFT filter",
                listed(means, ".4f"),
                max(means["interpolate"], means["notch"]) < means["dft"],
            ),
            Claim(
                "CleanLine does worst",
                f"{means['cleanline']:.4f}",
                max(_THEIRS, key=means.__getitem__) == "cleanline",
            ),
            _against_the_notch(means),
        ],
        figure,
        _table({"nRMSE": (paper, means)}),
    )


def switched(setup: Setup) -> Finding:
    clean = setup.neural(setup.rng(), _SECONDS, _FS)
    t, period, width = np.arange(len(clean)) / _FS, 16.474, 4.93
    on = (np.abs(t % period - period / 2) < width / 2) & (t < 6 * period)
    # In each period: trials on both edges, one between them, and the rest in the quiet.
    places = period / 2 + width / 2 * np.arange(-3, 4)
    centres = np.add.outer(period * np.arange(6), places).ravel()[1 : _TRIALS + 1]
    methods = _methods(12, Dft(), CleanLine(window=0.3, step=0.1, bandwidth=24))
    hum = np.where(on, 4 * np.sqrt(2) * np.sin(2 * np.pi * 50 * t), 0.0)
    errors = _trial_errors(clean, hum, centres, methods)
    values, figure = _nrmse(errors, 1)
    means = {name: float(trials.mean()) for name, trials in values.items()}
    medians = {name: float(np.median(values[name])) for name in _THEIRS}
    paper = dict(zip(("input", *_THEIRS), (0.245, 0.0201, 0.0221, 0.0439, 0.0454), strict=True))
    return Finding(
        "Figures 2 and 3: hum that switches on and off",
        "Six pulses of 4.93 s at four times the signal, with every edge at a trial's centre; the "
        "paper's settings (±12 Hz). The table is the mean nRMSE.",
        [
            Claim(
                "In the mean, interpolation and the notch beat the DFT filter and CleanLine",
                listed(means, ".4f"),
                max(means["interpolate"], means["notch"]) < min(means["dft"], means["cleanline"]),
            ),
            Claim(
                "The DFT filter has the lowest median",
                listed(medians, ".4f"),
                min(medians, key=medians.__getitem__) == "dft",
            ),
            _against_the_notch(means),
        ],
        figure,
        _table({"nRMSE": (paper, means)}),
    )


def _against_the_notch(means: dict[str, float]) -> Claim:
    ours, notch = means["interpolate"], means["notch"]
    return Claim(
        "Interpolation is slightly better than the notch",
        f"{ours:.4f} against {notch:.4f}",
        ours < notch,
    )
