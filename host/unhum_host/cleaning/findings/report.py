"""The page that shows what `unhum clean` did."""

import shlex
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from unhum.compute.arrays import Array
from unhum_host.cleaning.findings.outcome import Group, Outcome
from unhum_host.cleaning.findings.removed import CHANNELS, Removed
from unhum_host.cleaning.request import Request
from unhum_host.formats.recording import Recording
from unhum_host.output import page
from unhum_host.output.page import Html, tag

_BEFORE, _AFTER, _REMOVED = "#d55e00", "#0072b2", "#5c6670"
_SHOWN_HERTZ = 1000.0
_SHOWN_BELOW = 40.0  # dB under the input's median level


def document(request: Request, source: Path, outcome: Outcome, command: list[str]) -> bytes:
    facts, recording = outcome.facts, outcome.recording
    parts = [tag("p", outcome.summary, ".")]
    parts += [
        tag("p", tag("span", "Warning: ", class_="mixed"), text) for text in facts["warnings"]
    ]
    for group in outcome.groups:
        rate = f", at {group.fs:g} Hz" if len(outcome.groups) > 1 else ""
        parts += [tag("h2", "Spectra", rate), *_spectra(group)]
        parts += [tag("h2", "The removed signal", rate), *_removed(recording, group)]
        parts += [tag("h2", "The bands that were touched", rate), *_touched(group.removed)]
        parts += [tag("h2", "The mains frequency", rate), _frequency(group)]
    parts += [tag("h2", "Channels"), *_channels(recording, outcome.groups)]
    settings = {
        "unhum": version("unhum"),
        "libraries": ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba")),
        "method": facts["method"],
        "engine": request.engine,
        "sampling rate": f"{recording.fs:g} Hz",
        "mains": f"{request.mains:g} Hz" if request.mains else "found from the data",
        "harmonics": request.harmonics or "chosen by the method",
        **asdict(request.settings),
    }
    parts += [tag("h2", "To repeat the run"), tag("pre", shlex.join(command))]
    return page.document(f"unhum: {source.name}", [*parts, page.table([], settings.items())])


def _spectra(group: Group) -> list[Html]:
    curves = [("before", _BEFORE, group.before.levels), ("after", _AFTER, group.after.levels)]
    lines = [line.frequency for line in group.found.lines]
    figure = _plot_levels(group.before.hertz, curves, lines)
    method = "The mean level of the cleaned channels, from excerpts spread over the recording."
    return [page.picture(figure, "spectra before and after"), tag("p", method)]


def _touched(removed: Removed | None) -> list[Html]:
    if removed is None:
        return [tag("p", "Nothing was removed from the excerpts that were measured.")]
    shown = np.maximum(removed.levels, np.median(removed.before) - _SHOWN_BELOW)
    curves = [("before", _BEFORE, removed.before), ("removed", _REMOVED, shown)]
    figure = _plot_levels(removed.hertz, curves, [band.line.frequency for band in removed.bands])
    method = (
        f"The spectrum of the removed part, in up to {CHANNELS} channels from which most was "
        "removed. A band is touched where that is over 1 % of the input's power. The measurement "
        "itself spreads a steady tone by up to 0.9 Hz to each side."
    )
    rows = [
        [
            band.line.harmonic,
            *(f"{hertz:.1f}" for hertz in (band.line.frequency, band.low, band.high)),
        ]
        for band in removed.bands
    ]
    table = page.table(["Harmonic", "Line, Hz", "Touched from, Hz", "To, Hz"], rows)
    return [page.picture(figure, "the spectrum of the removed part"), tag("p", method), table]


def _plot_levels(hertz: Array, curves: list[tuple[str, str, Array]], lines: list[float]) -> Figure:
    """Each curve is a name, a colour and levels in dB. The first line is also shown enlarged."""
    top = min(hertz[-1], max(_SHOWN_HERTZ, 1.1 * max(lines, default=0)))
    spans = [(hertz[1], top)] + [(line - 5, line + 5) for line in lines[:1]]
    figure, axes = page.plots(1, len(spans), 3.2, width_ratios=[3, 1][: len(spans)])
    for plot, (low, high) in zip(axes, spans, strict=True):
        shown = (hertz >= low) & (hertz <= high) & (hertz < hertz[-1])
        for name, colour, levels in curves:
            plot.plot(hertz[shown], levels[shown], colour, linewidth=1, label=name)
        plot.set_xlabel("frequency (Hz)")
    axes[0].set_ylabel("power (dB)")
    axes[0].legend()
    return figure


def _removed(recording: Recording, group: Group) -> list[Html]:
    row, removed, (t, before, after) = group.shown, group.tally.removed, group.excerpt
    index = group.tally.channels[row]
    channel, length = recording.channels[index], recording.samples.lengths[index]
    figure, (waves, hum, size) = page.plots(3, 1, 1.9)
    waves.plot(t, before, _BEFORE, linewidth=0.8, label="before")
    waves.plot(t, after, _AFTER, linewidth=1, label="after")
    waves.legend(loc="upper right", ncols=2)
    with np.errstate(invalid="ignore"):
        hum.plot(t, before - after, _REMOVED, linewidth=0.8)
    rms = abs(channel.gain) * np.sqrt(removed[row] * removed.shape[1] / length)
    size.stairs(rms, np.linspace(0, length / group.fs, len(rms) + 1), color=_REMOVED, fill=True)
    waves.set_ylabel("signal")
    hum.set_ylabel("removed")
    size.set(ylabel="removed, rms", xlabel="time (s)")
    said = f"Channel {channel.name}" + (f", in {channel.unit}" if channel.unit else "")
    return [page.picture(figure, "the removed signal"), tag("p", said, ".")]


def _frequency(group: Group) -> Html:
    traces = group.tally.frequency
    if not any(np.isfinite(hertz).any() for _, hertz in traces):
        return tag("p", "None was found.")
    figure, (plot,) = page.plots(height=2.2)
    plot.plot(*np.hstack([np.c_[trace, [np.nan, np.nan]] for trace in traces]), _AFTER, linewidth=1)
    low, high = np.nanpercentile(np.hstack(traces)[1], [2, 98])
    margin = max(high - low, 0.01) / 2  # a causal method starts far off
    plot.set(xlabel="time (s)", ylabel="Hz", ylim=(low - margin, high + margin))
    plot.ticklabel_format(useOffset=False)
    return page.picture(figure, "the mains frequency over time")


def _channels(recording: Recording, groups: list[Group]) -> list[Html]:
    rows = [[c.name, f"{c.fs:g}", "passed through", "", "", ""] for c in recording.channels]
    for group in groups:
        for row, index in enumerate(group.tally.channels):
            channel, length = recording.channels[index], recording.samples.lengths[index]
            rms = abs(channel.gain) * np.sqrt(group.tally.removed[row].sum() / length)
            rows[index][2] = f"{rms:.3g} {channel.unit}" if rms else "nothing"
            if group.found.lines:
                line = group.before.heights[row].argmax()
                heights = (f"{s.heights[row, line]:.1f}" for s in (group.before, group.after))
                rows[index][3:] = [f"{group.found.lines[line].frequency:.1f}", *heights]
    head = ["Channel", "Rate, Hz", "Removed, rms", "Tallest line, Hz", "Before, dB", "After, dB"]
    method = "A line's height is over the spectrum 1.5 to 4 Hz from it, so 0 dB is no line."
    return [tag("p", method), page.table(head, rows)]
