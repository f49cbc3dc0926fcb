"""Cancel 50/60 Hz mains hum in biosignals.

The names in `__all__` are the public interface. Submodules are internal.
"""

from unhum.anf_rls.settings import AnfRls
from unhum.api import Canceller, Trace, clean, trace

__all__ = ["AnfRls", "Canceller", "Trace", "clean", "trace"]
