"""`auto` on whole recordings in their own formats: the height of each line, before and after."""

from typing import NamedTuple

import numpy as np

import unhum
from unhum.compute.arrays import Array
from unhum.mains.frequencies import aliased
from unhum.trials import field
from unhum_host import formats
from unhum_host.formats.recording import Hints
from unhum_host.output import console
from unhum_host.studies import data
from unhum_host.studies.bench import Facts, layout


class Sample(NamedTuple):
    """A recording of the manifest, and what is known of its hum."""

    file: str
    channels: range  # those that hold signals
    mains: int  # nominal
    harmonics: tuple[int, ...]  # those that show

    def read(self) -> tuple[Array, float]:
        """The signals as [channel, sample], and their rate."""
        recording = formats.read(data.path(self.file), Hints())
        return np.asarray(recording.physical(self.channels), np.float64), recording.fs


SAMPLES = {
    "OpenBCI": Sample(
        "recordings/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", range(1, 9), 60, (1, 2, 3)
    ),
    "MIT-BIH": Sample("recordings/wfdb/100.hea", range(2), 60, (1, 2, 3)),
    "EEGLAB": Sample("recordings/eeglab/eeglab_data.set", range(32), 60, (1,)),
    "EDF": Sample("recordings/edf/test.edf", range(138), 50, (1, 3, 5)),
    "BDF": Sample("recordings/edf/test_bdf_stim_channel.bdf", range(3), 50, (1, 2)),
}


def measure() -> Facts:
    table = {}
    for name, sample in SAMPLES.items():
        x, fs = sample.read()
        console.progress(f"recordings: {name}")
        mains = unhum.detect(x, fs).mains or sample.mains
        hertz = [float(aliased(k * mains, fs)) for k in sample.harmonics]
        table[name] = {
            "lines_hz": hertz,
            "before_db": field.line_heights(x, fs, hertz),
            "after_db": field.line_heights(np.asarray(unhum.clean(x, fs)), fs, hertz),
        }
    return {"recordings": table}


def lines(facts: Facts) -> list[str]:
    rows = (
        [name, *line]
        for name, row in facts["recordings"].items()
        for line in zip(row["lines_hz"], row["before_db"], row["after_db"], strict=True)
    )
    return layout.table(["Recording", "line, Hz", "before, dB", "after, dB"], rows)
