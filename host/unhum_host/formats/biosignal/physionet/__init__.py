"""PhysioNet's WFDB: a header, signal files and annotation files."""

from unhum_host.formats.biosignal.physionet.record import companions, read
from unhum_host.formats.biosignal.physionet.writer import write
from unhum_host.formats.interface import Codec

WFDB = Codec(read, write, companions)
