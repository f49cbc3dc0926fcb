"""Writers of the formats that unhum only reads. Each holds COUNTS, in steps of about 0.1 µV."""

import struct
from datetime import UTC, datetime

import mffpy
import numpy as np
import pyabf.abfWriter
from mffpy.bin_writer import BinWriter
from neo.rawio import plexonrawio

from known_files import FS, X

COUNTS = X[:, : 19 * 512].round().astype("<i2")
LENGTH = COUNTS.shape[1]


def record(fields, **values):
    one = np.zeros(1, fields)
    for name, value in values.items():
        one[name] = value
    return one.tobytes()


def xdf(path):
    def chunk(tag, stream, content):
        content = struct.pack("<H", tag) + struct.pack("<I", stream) * (tag > 1) + content
        return struct.pack("<BI", 4, len(content)) + content

    def info(name, count, fs, kind, more=""):
        facts = f"<name>{name}</name><type>EEG</type><channel_count>{count}</channel_count>"
        facts += f"<nominal_srate>{fs}</nominal_srate><channel_format>{kind}</channel_format>"
        return f"<info>{facts}<desc>{more}</desc></info>".encode()

    labels = "".join(f"<channel><label>{c}</label><unit>microvolts</unit></channel>" for c in "AB")
    samples = [struct.pack("<Bd2f", 8, 7 + i / FS, *frame / 10) for i, frame in enumerate(COUNTS.T)]
    chunks = [
        chunk(1, 0, b"<info><version>1.0</version></info>"),
        chunk(2, 1, info("amp", 2, FS, "float32", f"<channels>{labels}</channels>")),
        chunk(2, 2, info("cues", 1, 0, "string")),
        chunk(3, 1, struct.pack("<BI", 4, LENGTH) + b"".join(samples)),
        chunk(3, 2, struct.pack("<BBBdBB2s", 1, 1, 8, 10.0, 1, 2, b"go")),
    ]
    path.write_bytes(b"XDF:" + b"".join(chunks))


def abf(path):
    pyabf.abfWriter.writeABF1(COUNTS[:1] / 1e4, path, FS, "mV")


def ncs(path):
    lines = ["######## Neuralynx Data File Header", "-FileType NCS", "-FileVersion 3.4"]
    lines += ["-RecordSize 1044", "-TimeCreated 2021/03/04 05:06:07"]
    lines += ["-TimeClosed 2021/03/04 05:07:07", '-ApplicationName Cheetah "6.3.2 "']
    lines += ["-AcquisitionSystem AcqSystem1 DigitalLynxSX", f"-SamplingFrequency {FS}"]
    lines += ["-ADBitVolts 0.0000001", "-AcqEntName CSC1", "-NumADChannels 1", "-ADChannel 0"]
    lines += ["-InputRange 3277", "-InputInverted False", "-DSPLowCutFilterEnabled True"]
    records = [
        struct.pack("<Q3I", 10**6 * 512 * i // FS, 0, FS, 512) + run.tobytes()
        for i, run in enumerate(COUNTS[0].reshape(-1, 512))
    ]
    path.write_bytes("\r\n".join([*lines, ""]).encode().ljust(2**14, b"\0") + b"".join(records))


def ns1(path):
    start = 2021, 3, 4, 4, 5, 6, 7, 0
    head = struct.pack("<8sBBI272x", b"NEURALCD", 2, 3, 314 + 2 * 66)
    head += struct.pack("<II8HI", 30_000 // FS, 30_000, *start, 2)
    for i in (1, 2):
        ranges = -30_000, 30_000, -3000, 3000
        head += struct.pack("<2sH16sBB4h16s20x", b"CC", i, b"elec%d" % i, 1, i, *ranges, b"uV")
    path.write_bytes(head + struct.pack("<BII", 1, 0, LENGTH) + COUNTS.T.tobytes())


def plx(path):
    sizes = {"NumSlowChannels": 2, "BitsPerSlowSample": 16, "SlowMaxMagnitudeMV": 3277}
    sizes["BitsPerSpikeSample"] = 16
    start = {"Year": 2021, "Month": 3, "Day": 4}
    data = record(plexonrawio.GlobalHeader, Version=106, ADFrequency=40_000, **sizes, **start)
    for i in (0, 1):
        own = {"Name": f"FP0{i + 1}", "Channel": i, "Gain": 1, "PreampGain": 1000}
        data += record(plexonrawio.SlowChannelHeader, ADFreq=FS, Enabled=1, **own)
    for at in range(0, LENGTH, 512):
        for i, run in enumerate(COUNTS[:, at : at + 512]):
            data += struct.pack("<HHI4H", 5, 0, at * 40_000 // FS, i, 0, 1, 512) + run.tobytes()
    path.write_bytes(data)


def gdf(path):
    """Version 1 is EDF's header with binary numbers."""
    head = b"GDF 1.25" + b"X X".ljust(160) + b"2021030405060700" + struct.pack("<q44x", 3 * 256)
    head += struct.pack("<q3I", LENGTH // 512, 512, FS, 2)
    head += b"A".ljust(16) + b"B".ljust(16) + 160 * b" " + 2 * b"uV".ljust(8)
    head += struct.pack("<4d4q", -3e3, -3e3, 3e3, 3e3, -30_000, -30_000, 30_000, 30_000)
    head += 160 * b" " + struct.pack("<4I64x", 512, 512, 3, 3)
    events = struct.pack("<B3sI", 1, FS.to_bytes(3, "little"), 0)
    path.write_bytes(head + COUNTS.reshape(2, -1, 512).swapaxes(0, 1).tobytes() + events)


def cnt(path):
    head = bytearray(900 + 2 * 75)
    struct.pack_into("<10s12s", head, 225, b"03/04/21", b"05:06:07")
    struct.pack_into("<H4xH", head, 370, 2, FS)
    struct.pack_into("<i18xi", head, 864, LENGTH, len(head) + COUNTS.nbytes)
    for i, name in enumerate((b"A", b"B")):
        struct.pack_into("<10s9x2f32xf8xf", head, 900 + 75 * i, name, i, 1 + i, 20.48, 1)
    path.write_bytes(head + COUNTS.T.tobytes() + struct.pack("<Bii", 2, 0, 0))


def acq(path):
    """AcqKnowledge 3.7."""
    data = struct.pack("<hIi3hd", 0, 38, 2976, 2, 0, 0, 1000 / FS).ljust(2976, b"\0")
    for i, name in enumerate((b"A", b"B")):
        data += struct.pack("<ih40s22x20sidd142xh", 252, i, name, b"mV", LENGTH, 1e-4, 0, 1)
    data += struct.pack("<6h", 4, 0, 2, 2, 2, 2) + COUNTS.T.tobytes()
    markers, journal = bytes(8), struct.pack("<Ihi", 0x11223344, 0, 0)
    path.write_bytes(data + markers + journal)


def mff(path):
    writer, samples = mffpy.Writer(str(path)), BinWriter(FS, "EEG")
    samples.add_block(np.resize(COUNTS, (33, LENGTH)).astype(np.float32) / 10)
    writer.addxml("fileInfo", recordTime=datetime(2021, 3, 4, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
