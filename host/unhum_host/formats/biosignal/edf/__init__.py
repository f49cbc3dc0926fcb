"""EDF, EDF+, BDF and BDF+. The libraries load whole files, and refuse what recorders write."""

from unhum_host.formats.biosignal.edf.reader import read
from unhum_host.formats.biosignal.edf.writer import write

__all__ = ["read", "write"]
