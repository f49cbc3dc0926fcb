"""`clean_mne`, and what MNE's annotations say about a recording."""

from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from unhum import api
from unhum.compute import checks
from unhum.compute.arrays import Array
from unhum.methods import Job, Settings

Instance = TypeVar("Instance")

# MNE's data channels that can hold hum.
_DATA = dict.fromkeys(("meg", "eeg", "csd", "seeg", "ecog", "dbs", "ref_meg"), True)
_BODY = dict.fromkeys(("ecg", "emg", "eog"), True)


def clean_mne(
    inst: Instance,
    *,
    method: str | Settings = "auto",
    mains: float | None = None,
    harmonics: int | None = None,
    picks: Any = None,
) -> Instance:
    """Return a copy of an MNE `Raw`, `Epochs` or `Evoked`, with no hum in the picked channels.

    `picks` is as in MNE: names, types or indices. None takes the data channels that are not in
    `info["bads"]`; or, where there is none, the ECG, EMG and EOG channels. MNE's log says which
    were changed. A `HumWarning` tells of hum that was left.

    Spans whose annotation begins with "BAD" are cleaned, but nothing is learnt from them. Each part
    of a concatenated `Raw` is cleaned apart, and a part of less than ten mains cycles is left. See
    `clean` for epochs and the other keywords.
    """
    import mne

    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise ValueError(f"inst must be an MNE Raw, Epochs or Evoked, got {type(inst).__name__}")
    out: Any = inst.copy()
    job = Job.of(method, out.info["sfreq"], mains, harmonics)
    chosen, skipped = _picked(out.info, picks)

    warnings: list[str] = []
    changed = np.zeros(len(chosen), np.bool_)

    def mask(x: Array, spans: Array) -> Any:
        return checks.bad_samples(spans, x.shape, -1, job.fs)

    def clean(x: Array, bad: Any) -> Array:
        marked = bad if bad.any() else None
        result, said = api.whole(job, x, -1, marked, traced=False)
        warnings.extend(said)
        differs = ((result.cleaned != x) & np.isfinite(x)).any(-1)
        changed[:] |= differs.reshape(-1, len(chosen)).any(0)
        return np.asarray(result.cleaned)

    def continuous(x: Array) -> Array:
        edges = np.unique([0, *np.round(np.array(breaks(out)) * job.fs), x.shape[1]]).astype(int)
        job.check_length(int(np.diff(edges).max()))
        spans, y = np.reshape(bad_spans(out), (-1, 2)), x.copy()
        for start, stop in pairwise(edges):
            if stop - start >= job.least_length:
                part = x[:, start:stop]
                y[:, start:stop] = clean(part, mask(part, spans - start / job.fs))
        return y

    def epoched(x: Array) -> Array:
        marked = out.get_annotations_per_epoch()
        spans = [
            [(at, at + lasts) for at, lasts, text in marks if _is_bad(text)] for marks in marked
        ]
        return clean(x, np.array([mask(x[0], np.array(each) - out.tmin) for each in spans]))

    with mne.use_log_level("ERROR"):
        if isinstance(out, mne.Evoked):
            out.data[chosen] = clean(out.data[chosen], np.zeros(1, bool))
        else:
            function = continuous if isinstance(out, mne.io.BaseRaw) else epoched
            out.load_data().apply_function(function, chosen, channel_wise=False)
    names = np.array(out.ch_names)
    cleaned, unchanged, log = names[chosen][changed], names[chosen][~changed], mne.utils.logger.info
    if len(cleaned):
        log(f"unhum cleaned {len(cleaned)} channels with {job.name}: {', '.join(cleaned)}")
    if len(unchanged):
        log(f"unhum removed nothing from {', '.join(unchanged)}")
    if len(skipped):
        log(f"unhum skipped {', '.join(names[skipped])}; picks can name them")
    api.warn(warnings)
    return out  # type: ignore[no-any-return]


def _picked(info: Any, picks: Any) -> tuple[Any, Any]:
    """The channels to clean, and those of the body that the default leaves."""
    import mne

    if picks is not None:
        # As MNE picks, on one sample that is each channel's number.
        numbered = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="ERROR")
        numbered.data = np.arange(info["nchan"], dtype=float)[:, None]
        return np.unique(numbered.get_data(picks)).astype(int), []
    data, body = (mne.pick_types(info, exclude="bads", **kinds) for kinds in (_DATA, _BODY))
    if not len(data) and not len(body):
        raise ValueError(
            "inst must have a data channel that is not marked bad, got none; picks can name others"
        )
    return (data, body) if len(data) else (body, [])


def _is_bad(description: str) -> bool:
    return description.lower().startswith("bad")


def bad_spans(raw: Any) -> list[tuple[float, float]]:
    """In seconds from the first sample."""
    marks = [a for a in raw.annotations if _is_bad(a["description"]) and a["duration"]]
    return [
        (a["onset"] - raw.first_time, a["onset"] - raw.first_time + a["duration"]) for a in marks
    ]


def breaks(raw: Any) -> list[float]:
    """Where recordings were joined, in seconds from the first sample."""
    edges = [
        a for a in raw.annotations if a["description"].lower().startswith(("edge", "boundary"))
    ]
    return [at for a in edges if 0 < (at := a["onset"] - raw.first_time) <= raw.times[-1]]
