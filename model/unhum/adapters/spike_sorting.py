"""`clean_spikeinterface`. SpikeInterface is imported only when it is called."""

from dataclasses import asdict
from typing import Any

from unhum.methods import Job, Settings


def clean_spikeinterface(
    recording: Any,
    *,
    method: str | Settings = "auto",
    mains: float | None = None,
    harmonics: int | None = None,
) -> Any:
    """Return a lazy SpikeInterface preprocessor: `recording` with no hum, in the same dtype.

    Any slice gives the same samples, in any order and in any process. Integers are rounded, and
    saturate. Put it before filters and referencing. The keywords are those of `clean`.
    """
    try:
        from spikeinterface.core import BaseRecording
    except ModuleNotFoundError as error:
        message = (
            "this needs SpikeInterface; in a clone of unhum, run: pip install '.[spikeinterface]'"
        )
        raise ModuleNotFoundError(message, name=error.name) from None
    from unhum.adapters.preprocessor import UnhumRecording

    if not isinstance(recording, BaseRecording):
        raise ValueError(
            f"recording must be a SpikeInterface recording, got {type(recording).__name__}"
        )
    job = Job.of(method, recording.get_sampling_frequency(), mains, harmonics)
    return UnhumRecording(recording, job.name, asdict(job.settings), job.mains, job.harmonics)
