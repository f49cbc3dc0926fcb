"""Small recordings with a known clean signal, and writers for them."""

import mne
import numpy as np

FS, N = 500, 10_000


def background(n, channels=2, fs=FS):
    """1/f noise of unit rms."""
    white = np.fft.rfft(np.random.default_rng(0).standard_normal((channels, n)))
    x = np.fft.irfft(white / np.sqrt(np.maximum(np.fft.rfftfreq(n, 1 / fs), 1)), n)
    return x / x.std()


def tone(hertz, n=N, fs=FS, phase=0.3):
    return np.sin(2 * np.pi * hertz * np.arange(n) / fs + phase)


S = 200 * background(N)
X = S + 300 * tone(50)


def amplitude(x, hertz=50, fs=FS):
    window, turn = np.hanning(len(x)), np.exp(-2j * np.pi * hertz * np.arange(len(x)) / fs)
    return 2 * abs(((x - np.mean(x)) * window * turn).sum()) / window.sum()


def snr(truth, y):
    return 10 * np.log10(np.var(truth) / max(np.mean((y - truth) ** 2), 1e-300))


def gone(row):
    return amplitude(row) < 30  # a tenth of the hum in X


def write_edf(path, records=20, pad=b" ", notes=None, note_words=30, **fields):
    """X in 20 records of a second. `notes` is each record's annotation bytes."""
    labels, counts = ["A", "B"], [FS, FS]
    if notes is not None:
        labels, counts = [*labels, "EDF Annotations"], [*counts, note_words]
    ends = {"low": "-3276.8", "high": "3276.7", "least": "-32768", "most": "32767"} | fields
    count = len(labels)

    def cell(value, width):
        return str(value).encode().ljust(width, pad)

    head = [(0, 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.85", 8), ("22.30.00", 8)]
    head += [(256 * (count + 1), 8), ("" if notes is None else "EDF+C", 44), (records, 8), (1, 8)]
    head += [(count, 4), *((label, 16) for label in labels)]
    for value, width in [("", 80), ("uV", 8), *((end, 8) for end in ends.values()), ("", 80)]:
        head += [(value, width)] * count
    head += [*((n, 8) for n in counts), *[("", 32)] * count]
    body = [
        X[:, i * FS : (i + 1) * FS].round().astype("<i2").tobytes()
        + (notes[i].ljust(2 * note_words, b"\0") if notes is not None else b"")
        for i in range(20)
    ]
    path.write_bytes(b"".join([*(cell(*item) for item in head), *body]))
    return path


def read_first(path):
    """The first channel through MNE, in the steps of 0.1 µV that the files here use."""
    return mne.io.read_raw(path, verbose="ERROR").get_data()[0] * 1e7


def write_brainvision(folder, name="a", named=None, kind="INT_16", encoding="utf-8"):
    named, page = named or name, "Codepage=UTF-8\n" if encoding == "utf-8" else ""
    form, section = "BINARY", f"[Binary Infos]\nBinaryFormat={kind}"
    if kind == "ASCII":
        form, section = kind, "[ASCII Infos]\nDecimalSymbol=.\nSkipLines=0\nSkipColumns=0"
        np.savetxt(folder / f"{name}.eeg", X.T, "%.2f")
    else:
        stored = (X + 30_000).astype("<u2") if kind == "UINT_16" else X.astype("<i2")
        stored.T.tofile(folder / f"{name}.eeg")
    (folder / f"{name}.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n\n[Common Infos]\n{page}"
        f"DataFile={named}.eeg\nMarkerFile={named}.vmrk\nDataFormat={form}\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=2000\n\n{section}\n\n"
        "[Channel Infos]\nCh1=A,,0.1,µV\nCh2=B,,0.1,µV\n",
        encoding,
    )
    (folder / f"{name}.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n\n[Common Infos]\n{page}"
        f"DataFile={named}.eeg\n\n[Marker Infos]\nMk1=New Segment,,1,1,0\n",
        encoding,
    )
    return folder / f"{name}.vhdr"


def write_wfdb(folder, form="16", dtype="<i2", length=N, name="a.dat", lead=b""):
    lines = [f"a 2 {FS} {length}", *(f"{name} {form} 200 16 0 0 0 0 {c}" for c in ("I", "II"))]
    (folder / "a.hea").write_text("\n".join(lines) + "\n")
    (folder / name).write_bytes(lead + X.T.astype(dtype).tobytes())
    return folder / "a.hea"


def rows(times=None, between="\t"):
    times = np.arange(N) / FS if times is None else times
    return [f"{t:.8f}{between}{a:.2f}{between}{b:.2f}" for t, a, b in zip(times, *X, strict=True)]


def write_lines(path, *lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def column(path, j, skip=1, between=","):
    return np.loadtxt(path, delimiter=between, skiprows=skip, usecols=j)


def cells(*items):
    held = np.empty((1, len(items)), object)
    for i, item in enumerate(items):
        held[0, i] = item
    return held
