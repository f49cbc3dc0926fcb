"""Cancel 50/60 Hz mains hum in biosignals.

The names in `__all__` are the public interface. Submodules are internal.
"""

from unhum.anf_rls.settings import AnfRls
from unhum.api import Canceller, Detection, Line, Trace, clean, detect, trace
from unhum.methods import Auto, Track

__all__ = [
    "AnfRls",
    "Auto",
    "Canceller",
    "Detection",
    "Line",
    "Trace",
    "Track",
    "clean",
    "detect",
    "trace",
]
