"""Each format in and out, written and read back by the field's own libraries."""

import hashlib
import json
from datetime import UTC, date, datetime, time
from pathlib import Path

import edfio
import h5py
import hdf5storage
import mne
import numpy as np
import pybv
import pytest
import soundfile
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io

import unhum
from support import channels, scene, shared
from unhum.trials import metrics
from unhum_host import formats
from unhum_host.formats import selection
from unhum_host.formats.interface import Support
from unhum_host.formats.matlab import matfile
from unhum_host.formats.recording import Hints

FS = 500
SCENE = channels(2, fs=FS, seconds=12)
COUNTS = np.round(SCENE.noisy * 1000).astype(np.int16)
CLEANED = np.round(unhum.clean(COUNTS, FS))
TRIGGER = np.where(np.arange(COUNTS.shape[1]) % 700 == 9, 12, 0).astype(np.int16)
START = datetime(2021, 3, 4, 5, 6, 7, tzinfo=UTC)

pytestmark = pytest.mark.usefixtures("here")
mne.set_log_level("ERROR")


def write_edf(name, wide=False, rows=COUNTS, extra=(), **options):
    whole, signal = (edfio.Bdf, edfio.BdfSignal) if wide else (edfio.Edf, edfio.EdfSignal)
    labelled = zip(("Fz", "Cz", "Status"), [*rows, TRIGGER], strict=True)
    kind, scale = np.int32 if wide else np.int16, {"physical_range": (-3200, 3200)}
    whole(
        [
            signal.from_digital(x.astype(kind), FS, label=label, physical_dimension="uV", **scale)
            for label, x in labelled
        ]
        + list(extra),
        patient=edfio.Patient(code="P7"),
        recording=edfio.Recording(startdate=date(2021, 3, 4)),
        starttime=time(5, 6, 7),
        annotations=[edfio.EdfAnnotation(2.5, 1.0, "Augen zu, früh")],
        **options,
    ).write(name)


@pytest.mark.parametrize("name", ["in.edf", "IN.BDF"])
def test_edf_changes_only_its_signals(clean_file, here, name):
    write_edf(name, wide := name.endswith("BDF"))
    facts = clean_file(name, "-o", "out")
    assert (facts["output"], facts["unchanged"]) == ("out" + name[2:].lower(), ["Status"])
    write_edf("wanted", wide, CLEANED)
    assert (here / facts["output"]).read_bytes() == (here / "wanted").read_bytes()


def test_channels_may_differ_in_rate(clean_file, unhum_command):
    fast, slow = np.round(1000 * scene(1000, seconds=12).noisy), 10 * np.arange(120) % 77
    extra = [
        edfio.EdfSignal.from_digital(x.astype(np.int16), len(x) / 12, label=label)
        for label, x in (("EMG", fast), ("SpO2", slow**2))
    ]
    write_edf("in.edf", extra=extra)
    facts = clean_file("in.edf", "-o", "out.bdf")
    out = edfio.read_bdf("out.bdf")
    assert facts["cleaned"] == ["Fz", "Cz", "EMG"]
    assert "channel SpO2 left: fs must be above" in facts["warnings"][0]
    assert_array_equal(out.get_signal("EMG").data, np.round(unhum.clean(fast, 1000)))
    assert_array_equal(out.get_signal("SpO2").data, slow**2)
    assert "differ in rate" in unhum_command("clean", "in.edf", "-o", "out.npy")[2]


def test_a_discontinuous_edf_restarts_at_each_break(clean_file, here):
    rows = np.hstack([COUNTS[:, :2500], -COUNTS[:, 2500:]])
    write_edf("in.edf", rows=rows)
    data = (here / "in.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(9, 4, -1):  # the records from 5 s on come 20 s later
        data = data.replace(b"+%d\x14\x14\0\0" % second, b"+2%d\x14\x14\0" % second)
    data = data.replace(b"+10\x14\x14", b"+30\x14\x14").replace(b"+11\x14\x14", b"+31\x14\x14")
    (here / "in.edf").write_bytes(data)
    assert clean_file("in.edf", "-o", "out.edf", "--method", "track")["pieces"] == 2
    wanted = [unhum.clean(part, FS, method="track") for part in np.split(rows, [2500], axis=1)]
    assert_array_equal(edfio.read_edf("out.edf").signals[1].digital, np.round(np.hstack(wanted))[1])


def test_edf_saturates_at_its_stated_range_unless_the_input_ignores_it(clean_file, here):
    x = np.round(100 * np.sin(2 * np.pi * 50 * np.arange(6000) / FS + 1)).astype(np.int16)
    x[5000:] = 99 + np.arange(1000) % 2
    signal = edfio.EdfSignal.from_digital(x, FS, label="A", digital_range=(-100, 100))
    (here / "in.edf").write_bytes(data := edfio.Edf([signal]).to_bytes())
    (here / "lax.edf").write_bytes(data.replace(b"-100    ", b"-10     "))
    warned = [
        clean_file(name, "-o", f"out-{name}", "--method", "anf-rls")["warnings"]
        for name in ("in.edf", "lax.edf")
    ]
    assert ["saturated" in "".join(texts) for texts in warned] == [True, False]
    assert edfio.read_edf("out-in.edf").signals[0].digital.max() == 100
    assert edfio.read_edf("out-lax.edf").signals[0].digital.max() > 100


def write_brainvision(stem, fmt="binary_int16"):
    events = [{"onset": 100, "description": 7}]
    x = np.vstack([COUNTS, TRIGGER]) * (1 + 1e-9) * 1e-6
    names = ["Fz", "Cz", "Trigger"]
    pybv.write_brainvision(
        data=x,
        sfreq=FS,
        ch_names=names,
        fname_base=stem,
        folder_out=".",
        events=events,
        resolution=1,
        fmt=fmt,
        meas_date=START,
    )


@pytest.mark.parametrize("given", ["in.vhdr", "in.eeg"])
@pytest.mark.parametrize("vectorised", [False, True])
def test_brainvision(clean_file, here, given, vectorised):
    write_brainvision("in")
    if vectorised:
        np.vstack([COUNTS, TRIGGER]).tofile("in.eeg")
        (here / "in.vhdr").write_text(
            (here / "in.vhdr").read_text().replace("=MULTIPLEXED", "=VECTORIZED")
        )
    clean_file(given, "-o", "out.vhdr")
    assert_allclose(mne.io.read_raw("out.vhdr").get_data() * 1e6, [*CLEANED, TRIGGER], atol=1e-6)
    for suffix in ("vhdr", "vmrk"):
        assert (here / f"out.{suffix}").read_text() == (here / f"in.{suffix}").read_text().replace(
            "=in.", "=out."
        )


def test_a_new_segment_is_a_break(clean_file, here):
    write_brainvision("in")
    with (here / "in.vmrk").open("a") as markers:
        print("Mk3=New Segment,,3001,1,0,20210304050700000000", file=markers)
    assert clean_file("in.vhdr", "-o", "out.vhdr")["pieces"] == 2


def make_raw():
    info = mne.create_info(["Fz", "Cz", "broken", "D1"], FS, ["eeg"] * 3 + ["stim"])
    x = np.vstack([COUNTS, COUNTS[0], TRIGGER]) * np.array([[2.0**-20]] * 3 + [[1]])
    raw = mne.io.RawArray(x, info, first_samp=1000)
    raw.info["bads"] = ["broken"]
    for channel in raw.info["chs"][:3]:
        channel["cal"] = 2.0**-20
    return raw.set_meas_date(START).set_annotations(mne.Annotations([2], [1], ["task"]))


@pytest.mark.parametrize("precision", ["short", "single"])
def test_fif(clean_file, precision):
    make_raw().save("in_raw.fif", fmt=precision)
    clean_file("in_raw.fif", "-o", "out.fif")
    before, after = (mne.io.read_raw_fif(name) for name in ("in_raw.fif", "out.fif"))
    assert_allclose(
        after.get_data()[:2] * 2**20, CLEANED, atol=0.501 if precision == "single" else 0
    )
    assert_array_equal(after.get_data()[2:], before.get_data()[2:])
    assert (after.orig_format, after.first_samp) == (precision, 1000)
    assert (after.annotations, after.info["meas_date"]) == (before.annotations, START)


def test_fif_epochs(clean_file):
    mne.make_fixed_length_epochs(make_raw(), 3).save("in-epo.fif")
    clean_file("in-epo.fif", "-o", "out-epo.fif")
    wanted = unhum.clean_mne(mne.read_epochs("in-epo.fif")).get_data()
    assert_allclose(mne.read_epochs("out-epo.fif").get_data(), wanted, rtol=1e-6)


def save_mat(name, variables, version):
    if version == "5":
        io.savemat(name, variables, appendmat=False)
    else:
        hdf5storage.savemat(name, variables, appendmat=False, store_python_metadata=False)


@pytest.mark.parametrize("version", ["5", "7.3"])
@pytest.mark.parametrize("apart", [False, True])
def test_eeglab(clean_file, version, apart):
    x = COUNTS.astype(np.float32)
    x.T.tofile("in.fdt")
    events = np.array([[("go", 51.0), ("boundary", 3000.5)]], [("type", "O"), ("latency", "O")])
    fields = {"nbchan": 2.0, "pnts": 6000.0, "trials": 1.0, "srate": float(FS), "xmin": 0.0}
    fields |= {"data": "in.fdt" if apart else x, "comments": "keep me", "event": events}
    fields["chanlocs"] = np.array([[("Fz",), ("Cz",)]], [("labels", "O")])
    save_mat("in.set", {"EEG": fields}, version)
    assert clean_file("in.set", "-o", "out.set")["cleaned"] == ["Fz", "Cz"]
    out = mne.io.read_raw_eeglab("out.set")
    wanted = np.hstack([unhum.clean(half, FS) for half in np.split(x, 2, axis=1)])
    assert_allclose(out.get_data() * 1e6, wanted, atol=1e-3)
    assert out.annotations.description.tolist() == ["go", "boundary"]
    assert matfile.load(Path("out.set"))["EEG.comments"] == "keep me"


@pytest.mark.parametrize("fmt", ["16", "24", "516"])
def test_wfdb(clean_file, here, fmt):
    x, gap = COUNTS.astype(int), np.s_[0, 700:720]
    x[gap] = -(2 ** (int(fmt[-2:]) - 1))
    wfdb.wrsamp(
        "in",
        FS,
        ["mV"] * 2,
        ["I", "II"],
        d_signal=x.T,
        fmt=[fmt] * 2,
        adc_gain=[200] * 2,
        baseline=[3] * 2,
        comments=["age 69"],
    )
    wfdb.wrann("in", "qrs", np.array([10, 900]), ["N", "V"])
    clean_file("in.dat", "-o", "out.dat")
    out, holed = wfdb.rdrecord("out", physical=False), COUNTS.astype(float)
    holed[gap] = np.nan
    assert_array_equal(
        out.d_signal.T, np.where(np.isnan(holed), x, np.round(unhum.clean(holed, FS)))
    )
    assert [n % 2**16 for n in out.checksum] == out.calc_checksum()
    assert (out.comments, out.fmt, out.baseline) == (["age 69"], [fmt] * 2, [3, 3])
    assert (here / "out.qrs").read_bytes() == (here / "in.qrs").read_bytes()


@pytest.mark.parametrize(("subtype", "step"), [("PCM_16", 1), ("PCM_24", 2**-8), ("FLOAT", 0.01)])
def test_wav_keeps_its_type_and_tags(clean_file, subtype, step):
    with soundfile.SoundFile("in.wav", "w", FS, 2, subtype) as sound:
        sound.title = "night"
        sound.write(COUNTS.T / 2**15 if subtype == "FLOAT" else COUNTS.T)
    clean_file("in.wav", "-o", "out.wav")
    with soundfile.SoundFile("out.wav") as sound:
        assert (sound.title, sound.subtype) == ("night", subtype)
        assert_allclose(sound.read().T * 2**15, unhum.clean(COUNTS, FS), atol=0.51 * step)


@pytest.mark.parametrize("version", ["5", "7.3"])
@pytest.mark.parametrize("nested", [False, True])
def test_mat_keeps_its_other_variables(clean_file, version, nested):
    inner = {"eeg": SCENE.noisy.T, "Fs": float(FS), "t": np.arange(6000.0)[:, None], "who": "P7"}
    variables = {"session": inner, "flag": np.array([[True]])} if nested else inner
    save_mat("in.mat", variables, version)
    clean_file("in.mat", "-o", "out.mat")
    before, after = (matfile.load(Path(n)) for n in ("in.mat", "out.mat"))
    assert h5py.is_hdf5("out.mat") == (version == "7.3")
    prefix = "session." if nested else ""
    before[f"{prefix}eeg"] = unhum.clean(SCENE.noisy, FS).T
    np.testing.assert_equal(after, before)
    assert after[f"{prefix}who"] == "P7"


def test_a_mat_file_of_two_signals_asks_which(clean_file, unhum_command):
    io.savemat("in.mat", {"a": COUNTS[0], "b": COUNTS[1]})
    assert "--variable: a, b" in unhum_command("clean", "in.mat", "-o", "out.mat", "--fs", FS)[2]
    clean_file("in.mat", "-o", "out.mat", "--fs", FS, "--variable", "b")
    out = io.loadmat("out.mat")
    assert_array_equal(
        [out["a"][0], out["b"][0]], [COUNTS[0], np.round(unhum.clean(COUNTS[1], FS))]
    )


def test_spikeglx(clean_file, here):
    np.vstack([COUNTS, COUNTS[0]]).T.tofile("g0.ap.bin")
    meta = f"imSampRate={FS}\r\nnSavedChans=3\r\nsnsApLfSy=2,0,1\r\nfileSizeBytes=36000\r\n"
    meta += f"fileSHA1={'0' * 40}\r\n"
    (here / "g0.ap.meta").write_bytes(meta.encode())
    clean_file("g0.ap.bin", "-o", "clean.ap.bin")
    out = (here / "clean.ap.bin").read_bytes()
    assert_array_equal(np.frombuffer(out, "<i2").reshape(-1, 3).T, [*CLEANED, COUNTS[0]])
    digest = hashlib.sha1(out).hexdigest().upper()
    assert (here / "clean.ap.meta").read_bytes().decode() == meta.replace("0" * 40, digest)


def test_open_ephys(clean_file, here):
    (folder := here / "rec/continuous/Board-100.0").mkdir(parents=True)
    COUNTS.T.tofile(folder / "continuous.dat")
    listed = [{"channel_name": name, "bit_volts": 0.195, "units": "uV"} for name in ("CH1", "CH2")]
    stream = {
        "folder_name": "Board-100.0/",
        "sample_rate": FS,
        "num_channels": 2,
        "channels": listed,
    }
    (here / "rec/structure.oebin").write_text(json.dumps({"continuous": [stream]}))
    np.save(folder / "timestamps.npy", np.arange(6000) / FS)
    assert clean_file("rec", "-o", "out")["cleaned"] == [
        "rec/continuous/Board-100.0/continuous.dat"
    ]
    assert_array_equal(
        np.fromfile("out/continuous/Board-100.0/continuous.dat", "<i2"), CLEANED.T.ravel()
    )


@pytest.mark.parametrize("count", ["--interleaved", "--channels"])
def test_bare_raw_samples(clean_file, count):
    COUNTS.T.astype(">i4").tofile("in.dat")
    clean_file("in.dat", "-o", "out.dat", "--fs", FS, count, 2, "--dtype", ">i4")
    assert_array_equal(np.fromfile("out.dat", ">i4"), CLEANED.T.ravel())


@pytest.mark.parametrize(
    "target",
    [kind for kind in formats.FORMATS if kind.support is Support.CONVERT],
    ids=lambda kind: kind.suffixes[0],
)
def test_a_conversion_keeps_what_it_can_and_says_what_it_cannot(clean_file, here, target):
    write_edf("in.bdf" if target.suffixes[0] == ".edf" else "in.edf", target.suffixes[0] == ".edf")
    source, out = next(here.glob("in.*")), here / f"out{target.suffixes[0]}"
    (said,) = clean_file(source, "-o", out)["warnings"]
    before, after = formats.read(source, Hints()), formats.read(out, Hints(FS, 3))
    stored = np.vstack([CLEANED, TRIGGER])
    wanted = stored * before.channels[0].gain + before.channels[0].offset
    factor = 1e6 if out.suffix == ".fif" else 1
    scale = np.array([[factor], [factor], [1]])
    assert_allclose(
        after.physical() * scale,
        stored if out.suffix == ".bin" else wanted,
        rtol=1e-6,
        atol=1e-4,
    )
    kept = {
        "channel names": after.names == before.names or out.suffix == ".mat",
        "the start time": after.start is not None and after.start.replace(tzinfo=UTC) == START,
        "annotations": [(e.onset, e.duration, e.text[-14:]) for e in after.all_events()]
        == before.all_events(),
    }
    assert {what: what not in said for what in kept} == kept
    assert "patient" in said


@pytest.mark.parametrize(("fs", "length"), [(500, 5990), (1017.25, 4069), (333.3, 5003)])
def test_any_length_and_rate_becomes_edf(clean_file, fs, length):
    np.save("in.npy", x := 1e-4 * scene(fs, seconds=20).noisy[:length])
    said = "".join(clean_file("in.npy", "-o", "out.edf", "--fs", fs)["warnings"])
    (signal,) = edfio.read_edf("out.edf").signals
    assert signal.sampling_frequency == pytest.approx(fs, rel=1e-5)
    assert ("exact length" in said) == (len(signal.data) > length)
    assert_allclose(signal.data[:length], unhum.clean(x, fs), atol=2e-8)


@pytest.mark.parametrize(
    ("row", "is_signal"),
    [
        (SCENE.noisy[0], True),
        (np.round(20 * np.sin(np.arange(6000) / 100)), True),
        (np.where(np.arange(6000) < 5800, 32767, COUNTS[0]), True),
        (TRIGGER, False),
        (
            np.repeat(np.random.default_rng(0).integers(0, 9, 1200) * (np.arange(1200) % 2), 5),
            False,
        ),
        (np.arange(6000) % 256, False),
        (np.arange(6000) // 5 % 2, False),
        (np.cumsum(np.random.default_rng(0).random(6000)), False),
        (np.full(6000, np.nan), False),
    ],
)
def test_signals_are_told_from_triggers_counters_and_clocks(row, is_signal):
    assert selection.lively(row) == is_signal


@pytest.mark.parametrize(
    ("name", "hertz", "unchanged"),
    [
        ("edf/test.edf", 50, 1),
        ("edf/test_bdf_stim_channel.bdf", 50, 1),
        ("eeglab/eeglab_data.set", 60, 0),
        ("wfdb/100.hea", 60, 0),
        ("openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", 60, 17),
    ],
)
def test_real_recordings(clean_file, here, name, hertz, unchanged):
    source = shared(f"recordings/{name}")
    facts = clean_file(source, "-o", "out")
    before, after = (formats.read(path, Hints()) for path in (source, here / facts["output"]))
    without_hum = [*facts["why_unchanged"].values()].count("no hum was found")
    assert (round(facts["mains_hz"]), len(facts["unchanged"]) - without_hum) == (hertz, unchanged)
    assert len(facts["cleaned"]) > 0.95 * (len(before.names) - unchanged)
    tones = ["a steady tone at 62.5 Hz was left; --mains 62.5 removes it"]  # the amplifier's own
    assert facts["warnings"] == (tones if name.endswith(".bdf") else [])
    assert (after.channels, after.start, after.all_events()) == (
        before.channels,
        before.start,
        before.all_events(),
    )
    kept = np.isin(before.names, facts["unchanged"])
    assert_array_equal(after.physical()[kept], before.physical()[kept])
    heights = [
        metrics.line_height(row, after.fs, facts["mains_hz"]) for row in after.physical()[~kept]
    ]
    assert abs(np.median(heights)) < 4
