"""Cancel 50/60 Hz mains hum in biosignals.

The names in `__all__` are the public interface. Submodules are internal.
"""

from unhum.adapters.mne_objects import clean_mne
from unhum.adapters.spike_sorting import clean_spikeinterface
from unhum.anf_rls.settings import AnfRls
from unhum.api import Canceller, Detection, HumWarning, Line, Trace, clean, detect, trace
from unhum.classic.cleanline import CleanLine
from unhum.classic.dft import Dft
from unhum.classic.interpolate import Interpolate
from unhum.classic.notch import Notch
from unhum.classic.stransform import STransform
from unhum.mains.decision import Tone
from unhum.methods import Auto, Track

__all__ = [
    "AnfRls",
    "Auto",
    "Canceller",
    "CleanLine",
    "Detection",
    "Dft",
    "HumWarning",
    "Interpolate",
    "Line",
    "Notch",
    "STransform",
    "Tone",
    "Trace",
    "Track",
    "clean",
    "clean_mne",
    "clean_spikeinterface",
    "detect",
    "trace",
]
