"""Files are written by NumPy, SciPy and GNU Radio's own sinks, and read back."""

import h5py
import numpy as np
import pmt
import pytest
import scipy.io
from gnuradio import blocks, gr
from gnuradio.madoa.io.samples.sample_files import open_samples
from gnuradio.madoa.io.samples.sample_types import named_type
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile
from support.properties import damaged, seeded
from support.streams import gaussian, radio_tags, tag

WAVE = np.exp(1j * np.add.outer([0, 1.1, 2.9], 0.4 * np.arange(3000)))
# Multiples of 1/128, which every type holds exactly.
Z = (np.round(30 * WAVE + 8 * gaussian(3, 3000)) / 128).astype(np.complex64)
PAIRS = Z.view(np.float32).reshape(3, -1, 2)
STORED = {
    "cu8": (PAIRS * 128 + 128).astype("u1"),
    "cs8": (PAIRS * 128).astype("i1"),
    "cs16": (PAIRS * 32768).astype("<i2"),
    "cf32": PAIRS,
    "cf64": PAIRS.astype("<f8"),
}
SHORTS = STORED["cs16"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def whole(paths, channels=3, **options):
    with open_samples(paths, channels, **options) as recording:
        return np.hstack([recording.read(0, 7), recording.read(7, recording.length - 7)])


def each_channel(suffix, stored):
    for m, row in enumerate(stored):
        row.tofile(f"ch{m}.{suffix}")
    return [f"ch{m}.{suffix}" for m in range(len(stored))]


@pytest.mark.parametrize(
    ("suffix", "kind"),
    [(kind, kind) for kind in STORED]
    + [("CU8", "cu8"), ("sc16", "cs16"), ("ci8", "cs8"), ("fc64", "cf64"), ("complex16u", "cu8")],
)
def test_the_suffix_names_the_type(suffix, kind):
    np.testing.assert_array_equal(whole(each_channel(suffix, STORED[kind])), Z)
    STORED[kind].swapaxes(0, 1).tofile(f"all.{suffix}")
    np.testing.assert_array_equal(whole([f"all.{suffix}"]), Z)


@pytest.mark.parametrize("kind", ["cu8", "cs8", "cs16", "cf64"])
def test_another_type_is_not_taken_for_complex64(kind):
    stored = {"cs16": SHORTS // 7, "cf64": STORED["cf64"] * np.pi}.get(kind, STORED[kind])
    with pytest.raises(FileError, match=f"not complex64 .* --format, which looks to be {kind}$"):
        whole(each_channel("dat", stored))
    np.testing.assert_array_equal(
        whole(each_channel("dat", STORED[kind]), component=named_type(kind)), Z
    )


def test_one_channel_is_not_taken_for_all():
    Z[0].tofile("one.cf32")
    with pytest.raises(FileError, match="looks like one channel"):
        whole(["one.cf32"])
    np.testing.assert_array_equal(whole(["one.cf32"], interleaved=True), Z[0].reshape(-1, 3).T)


@pytest.mark.parametrize("kind", ["cu8", "cs16", "cf32"])
def test_wav_files(kind):
    for m, row in enumerate(STORED[kind]):
        wavfile.write(f"ch{m}.wav", 2_400_000, row)
    wavfile.write("all.WAV", 2_400_000, STORED[kind].swapaxes(0, 1).reshape(-1, 6))
    for paths in (["ch0.wav", "ch1.wav", "ch2.wav"], ["all.WAV"]):
        np.testing.assert_array_equal(whole(paths), Z)
    with open_samples(["all.WAV"], 3) as recording:
        assert recording.captures[0].sample_rate_hz == 2.4e6
    wavfile.write("ch1.wav", 48000, STORED[kind][1])
    with pytest.raises(ValueError, match=r"ch1\.wav differs from ch0\.wav in its sample rate"):
        whole(["ch0.wav", "ch1.wav", "ch2.wav"])
    wavfile.write("mono.wav", 48000, STORED[kind][1, :, 0])
    with pytest.raises(FileError, match="each channel needs two"):
        whole(["mono.wav"])


def file_meta(name, items, tags=(), detached=False):
    """`items` is (T, channels)."""
    top, width = gr.top_block(), items.shape[1]
    kind = blocks.GR_FILE_FLOAT, True, 1000, pmt.make_dict(), detached
    sink = blocks.file_meta_sink(8 * width, name, 1e6, 1, *kind)
    top.connect(blocks.vector_source_c(items.ravel(), False, width, list(tags)), sink)
    top.run()
    sink.close()


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_with_a_gap_and_a_retune(detached):
    tags = [*radio_tags(0, 5.0), tag(300, "burst", True)]
    tags += radio_tags(1500, 5.0 + 1600e-6) + radio_tags(2200, 6.0, 2.5e9)
    for m, row in enumerate(Z):
        file_meta(f"ch{m}.bin", row[:, None], tags, detached)
    paths = [f"ch{m}.bin{end}" for m in range(3) for end in ["", ".hdr"][: 1 + detached]]
    np.testing.assert_array_equal(whole(paths), Z)
    with open_samples(paths, 3) as recording:
        seen = [(c.start, c.frequency_hz, c.sample_rate_hz, c.lost) for c in recording.captures]
    assert seen == [(0, 2.4e9, 1e6, None), (1500, 2.4e9, 1e6, 100), (2200, 2.5e9, 1e6, None)]


def test_file_meta_of_vectors_and_one_that_was_never_closed(tmp_path):
    file_meta("all.dat", Z.T)
    np.testing.assert_array_equal(whole(["all.dat"]), Z)
    # The sink has begun a fourth segment, whose size it fills in only when it is closed.
    with open("all.dat", "ab") as file:
        file.write(Z.T[:10].tobytes())
    np.testing.assert_array_equal(whole(["all.dat"]), np.hstack([Z, Z[:, :10]]))


@seeded
@given(data=st.data())
def test_a_damaged_header_loads_or_is_refused_by_name(tmp_path, data):
    if not (tmp_path / "good.dat").exists():
        file_meta("good.dat", Z.T[:4], radio_tags(0, 5.0))
        wavfile.write("good.wav", 48000, SHORTS.swapaxes(0, 1).reshape(-1, 6)[:4])
        scipy.io.savemat(
            "good.mat", {"rx": {"fs": 1.0, "iq": Z[:, :4], "c": np.array([1, "a"], object)}}
        )
    for suffix in ("dat", "wav", "mat"):
        good = (tmp_path / f"good.{suffix}").read_bytes()
        good = b"M" * 116 + good[116:] if suffix == "mat" else good
        (tmp_path / f"bad.{suffix}").write_bytes(data.draw(damaged(good)))
        try:
            with open_samples([f"bad.{suffix}"], 3) as recording:
                assert recording.read(0, recording.length).shape == (3, recording.length)
        except ValueError as error:
            assert f"bad.{suffix}" in str(error) or "raw file(s)" in str(error)


@pytest.mark.parametrize(
    "stored",
    [
        SHORTS,
        SHORTS.swapaxes(0, 1),
        np.moveaxis(SHORTS, 2, 0),
        STORED["cu8"],
        SHORTS.reshape(3, -1),
        SHORTS.reshape(3, -1).T,
        SHORTS.swapaxes(0, 1).reshape(-1, 6),
        SHORTS.view([("re", "<i2"), ("im", "<i2")])[..., 0],
        SHORTS.view([("re", "<i2"), ("im", "<i2")])[..., 0].T,
    ],
    ids=lambda stored: f"{stored.shape}",
)
def test_integer_npy(stored):
    np.save("z.npy", stored)
    np.testing.assert_array_equal(whole(["z.npy"]), Z)


@pytest.mark.parametrize("real", [SHORTS[..., 0], np.vstack([SHORTS[..., 0]] * 2)])
def test_real_samples_are_not_taken_for_i_and_q(real):
    np.save("z.npy", real)
    with pytest.raises(FileError, match=r"holds real numbers|means 6 channels"):
        whole(["z.npy"])


@pytest.mark.parametrize("packed", [False, True])
def test_a_variable_inside_structs_and_cells_is_found_and_named(packed):
    cell = np.empty(2, object)
    cell[:] = "text", 2 * Z
    rx = {"fs": 1e6, "site": "roof", "positions": np.eye(3), "data": {"none": [], "iq": Z}}
    scipy.io.savemat("z.mat", {"rx": rx}, do_compression=packed)
    np.testing.assert_array_equal(whole(["z.mat"]), Z)
    with open_samples(["z.mat"], 3) as recording:
        assert recording.notes == ["Read the variable rx.data.iq of z.mat."]
    scipy.io.savemat("z.mat", {"rx": rx, "runs": cell}, do_compression=packed)
    with pytest.raises(FileError, match=r"'rx\.data\.iq' .* 'runs\{2\}' .* --variable"):
        whole(["z.mat"])
    np.testing.assert_array_equal(whole(["z.mat"], variable="runs{2}"), 2 * Z)


def test_a_struct_of_version_7_3():
    with h5py.File("z.mat", "w", userblock_size=512) as file:
        file["rx/iq"] = np.rec.fromarrays([Z.T.real, Z.T.imag], names="real,imag")
        file["rx/fs"] = [[1e6]]
    with open("z.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(whole(["z.mat"], variable="rx.iq"), Z)
