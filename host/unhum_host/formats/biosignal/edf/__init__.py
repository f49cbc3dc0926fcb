"""EDF, EDF+, BDF and BDF+. The libraries load whole files, and refuse what recorders write."""

from unhum_host.formats.biosignal.edf.reader import read
from unhum_host.formats.biosignal.edf.writer import write_bdf, write_edf
from unhum_host.formats.interface import Codec

EDF = Codec(read, write_edf)
BDF = Codec(read, write_bdf)
