"""PhysioNet's WFDB: a header, signal files and annotation files."""

from unhum_host.formats.biosignal.physionet.record import companions, read
from unhum_host.formats.biosignal.physionet.writer import write

__all__ = ["companions", "read", "write"]
