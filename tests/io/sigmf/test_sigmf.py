import errno
import gc
import json
import os
import tarfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import madoa
from gnuradio.madoa.io.samples.recording import Capture
from gnuradio.madoa.io.sigmf.reader import open_sigmf
from gnuradio.madoa.io.sigmf.writer import SigmfWriter
from gnuradio.madoa.io.text import FileError
from gnuradio.madoa.location.pose import Pose
from hypothesis import given
from hypothesis import strategies as st
from support.properties import damaged, seeded
from support.streams import gaussian

STORED = Path(__file__).parents[2] / "formats" / "recording-1.sigmf-meta"
Z = gaussian(3, 40)
ARRAY = madoa.Array([[0, 0], [0.06, 0], [0.12, 0.01]], 2.4e9, [0, 1], 0.02, 3)
LAYOUT = [0, 0, 0, 0.06, 0, 0, 0.15, 0, 0]
CAPTURES = [
    Capture(0, 2.4e9, 1e6, (1_700_000_000, 0.25)),
    Capture(10, 2.4e9, 1e6, (1_700_000_000, 0.5), lost=249_990),
    Capture(20, 2.41e9, 2e6, None, restart="retune"),
]
MOTIONS = [
    {"state": "moving", "epoch": 0, "sample_offset": 12},
    {"state": "settled", "epoch": 1, "sample_offset": 30, "positions_m": LAYOUT},
]
TYPES = ["ci8", "cu8"] + [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i32", "u32", "i16", "u16")
    for order in ("le", "be")
]


def theirs(stem, data, captures=((0, {}),), **top):
    """A recording written by the sigmf package."""
    Path(f"{stem}.sigmf-data").write_bytes(data.tobytes())
    info = {"core:datatype": "cf32_le", "core:sample_rate": 1e6} | top
    info["core:extensions"] = [{"name": "spatial", "version": "1.1.0", "optional": True}]
    file = sigmf.SigMFFile(data_file=f"{stem}.sigmf-data", global_info=info)
    for start, fields in captures:
        file.add_capture(start, {"core:frequency": 2.4e9} | fields)
    file.tofile(stem)
    return file


def ours(stem):
    writer = SigmfWriter(stem, ARRAY, description='a "note"')
    for capture, end in zip(CAPTURES, (10, 20, 40), strict=True):
        writer.begin(capture)
        writer.write(Z.T[capture.start : end])
    for motion in MOTIONS[::-1]:
        writer.add_motion(motion)
    return writer


def edited(folder, change, data=None):
    document = json.loads(STORED.read_text())
    change(document)
    (folder / "r.sigmf-meta").write_text(json.dumps(document))
    (folder / "r.sigmf-data").write_bytes(Z.T.tobytes() if data is None else data)
    return folder / "r"


def everything(path):
    with open_sigmf(path) as recording:
        pieces = [recording.read(0, 3), recording.read(3, recording.length - 3)]
        return recording, np.hstack(pieces)


def assert_is_ours(path):
    recording, samples = everything(path)
    np.testing.assert_array_equal(samples, Z)
    assert (recording.captures, recording.motions) == (CAPTURES, MOTIONS)
    np.testing.assert_equal(vars(madoa.Array.load(path)), vars(ARRAY))


def test_stored_sample():
    assert_is_ours(STORED)


@pytest.mark.parametrize("closed", [True, False])
def test_our_recording_opens_here_and_in_the_sigmf_package(tmp_path, closed):
    writer = ours(tmp_path / "day.1")
    if closed:
        writer.close()
    for suffix in ("", ".sigmf-meta", ".sigmf-data"):
        assert_is_ours(tmp_path / f"day.1{suffix}")
    file = sigmf.fromfile(tmp_path / "day.1.sigmf-meta")
    np.testing.assert_array_equal(file.read_samples().reshape(40, 3).T, Z)
    captures = file.get_captures()
    assert captures[0]["core:datetime"] == "2023-11-14T22:13:20.250000000Z"
    assert captures[0]["spatial:element_geometry"][2] == {"point": [0.01, -0.12, 0]}
    if closed:
        file.validate()
        assert captures[3]["spatial:element_geometry"][2] == {"point": [0, -0.15, 0]}
    writer.close()


@pytest.mark.parametrize("closed", [True, False])
def test_each_capture_states_the_geometry_and_its_place_in_the_stream(tmp_path, closed):
    writer = ours(tmp_path / "r")
    writer.begin(Capture(32, 2.41e9, 2e6, (1_700_000_001, 0.0), lost=0))
    writer.begin(Capture(36, 2.41e9, 2e6, (1_700_000_002, 2e-6), lost=0))
    if closed:
        writer.close()
    captures = json.loads((tmp_path / "r.sigmf-meta").read_text())["captures"]
    writer.close()
    found = [
        (c["core:global_index"], c["spatial:element_geometry"][2]["point"][1]) for c in captures
    ]
    before, after = [(0, -0.12), (250_000, -0.12), (250_010, -0.12)], [(250_020, -0.15)] * closed
    assert found == [*before, *after, (250_023, -0.15), (2_250_027, -0.15)]


def test_the_stated_channel_errors_come_back(tmp_path):
    array = ARRAY.replace(channel_phase_std_deg=2, channel_gain_std_db=0)
    writer = SigmfWriter(tmp_path / "r", array)
    writer.begin(Capture())
    writer.close()
    np.testing.assert_equal(vars(madoa.Array.load(tmp_path / "r.sigmf-meta")), vars(array))


def pair(folder, first, second):
    for name, row, fields in (("a", Z[0], first), ("b", Z[1], second)):
        theirs(folder / name, row, [(0, fields)])
    collection = sigmf.SigMFCollection(["a.sigmf-meta", "b.sigmf-meta"], base_path=folder)
    points = [{"point": [0.01, 0.06, 0]}, {"point": [0, 0, 0.02]}]
    collection.set_collection_field("spatial:element_geometry", points)
    collection.tofile(folder / "both.sigmf-collection")
    return folder / "both.sigmf-collection"


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        ("core:datetime", ("2024-01-01T00:00:00Z", "2024-01-01T00:00:00.5Z"), "0.5 s after"),
        ("core:global_index", (0, 3), "global_index 3"),
        ("spatial:aperture_rotation", (0, 180), "differ in spatial:aperture_rotation"),
    ],
)
def test_streams_that_are_not_of_one_instant_or_array_are_refused(tmp_path, key, values, message):
    with pytest.raises(FileError, match=message):
        open_sigmf(pair(tmp_path, *({key: value} for value in values)))


def test_starts_within_a_computer_clocks_jitter_are_joined_with_a_warning(tmp_path):
    times = ({"core:datetime": f"2024-01-01T00:00:00.000{n}Z"} for n in (3, 1))
    with pytest.warns(UserWarning, match=r"0\.0002 s before"):
        np.testing.assert_array_equal(everything(pair(tmp_path, *times))[1], Z[:2])


@pytest.mark.parametrize(
    ("degrees", "positions_m"),
    [(180, [[0.06, 0.01, 0], [0, 0, -0.02]]), (90, [[0, 0.01, 0.06], [0.02, 0, 0]])],
)
def test_a_rotated_aperture(tmp_path, degrees, positions_m):
    """A right-handed quarter turn about SigMF's X takes Y to Z, and Z to -Y, which is our +x."""
    recording = everything(pair(tmp_path, {"spatial:aperture_rotation": degrees}, {}))[0]
    assert recording.array.positions_m.tolist() == positions_m


def test_metadata_only_yields_to_a_dataset_that_exists(tmp_path):
    top = {"core:metadata_only": True, "core:dataset": "samples.bin"}
    path = edited(tmp_path, lambda document: document["global"].update(top))
    with pytest.raises(FileError, match="metadata_only"):
        open_sigmf(path)
    (tmp_path / "r.sigmf-data").rename(tmp_path / "samples.bin")
    np.testing.assert_array_equal(everything(path)[1], Z)


@pytest.mark.parametrize("datatype", TYPES)
def test_every_complex_datatype(tmp_path, datatype):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    levels = np.random.default_rng(0).integers(-128, 128, (40, 6)) / 128
    stored = levels if kind == "f" else (levels + (kind == "u")) * 2 ** (bits - 1)
    dtype = f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}"
    top = {"core:datatype": datatype, "core:num_channels": 3}
    file = theirs(tmp_path / "r", stored.astype(dtype), **top)
    samples = everything(tmp_path / "r")[1]
    np.testing.assert_array_equal(samples, levels.view(complex).T)
    np.testing.assert_array_equal(samples, file.read_samples().reshape(40, 3).T)


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_of_the_sigmf_package(tmp_path, suffix):
    theirs(tmp_path / "r", Z.T, **{"core:num_channels": 3}).tofile(tmp_path / f"packed{suffix}")
    path = tmp_path / f"packed{suffix}"
    np.testing.assert_array_equal(everything(path)[1], Z)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(FileError, match="packed"):
        everything(path)


@pytest.mark.parametrize("packed", [False, True])
def test_a_collection_with_geometry_and_phase_offsets(tmp_path, packed):
    order = ["west", "middle", "east"]
    for name, row, phase in zip(order, Z, (0, 90, 180), strict=True):
        turned = (row * np.exp(1j * np.radians(phase))).astype("c8")
        theirs(tmp_path / name, turned, [(0, {"spatial:phase_offset": phase})])
    collection = sigmf.SigMFCollection([f"{n}.sigmf-meta" for n in order], base_path=tmp_path)
    points = [{"point": [0, y, 0]} for y in (0.06, 0, -0.06)]
    collection.set_collection_field("spatial:element_geometry", points)
    collection.tofile(path := tmp_path / "all.sigmf-collection")
    if packed:
        members = sorted(tmp_path.iterdir())
        with tarfile.open(path := tmp_path / "packed.sigmf", "w") as archive:
            for member in members:
                folder = "" if member.stem == "all" else f"{member.stem}/"
                archive.add(member, folder + member.name)
    recording, samples = everything(path)
    np.testing.assert_allclose(samples, Z, atol=1e-6)
    assert recording.array.positions_m.tolist() == [[-0.06, 0, 0], [0, 0, 0], [0.06, 0, 0]]


def test_only_real_breaks_in_a_foreign_recording_count(tmp_path):
    def geometry(y):
        return {"spatial:element_geometry": [{"point": [0, v, 0]} for v in (0, -0.06, y)]}

    captures = [
        (0, {"core:global_index": 100, "core:datetime": "2024-01-01T00:00:00Z"} | geometry(-0.12)),
        (5, {"core:global_index": 105, "core:datetime": "2024-01-01T00:00:00.000005Z"}),
        (10, {"core:datetime": "2024-01-01T00:00:02Z"}),
        (15, {"core:global_index": 122}),
        (20, {"spatial:calibration": {"caltype": "xcorr"}}),
        (25, {"core:frequency": 2.5e9}),
        (30, {"core:frequency": 2.5e9} | geometry(-0.15)),
    ]
    theirs(tmp_path / "r", Z.T, captures, **{"core:num_channels": 3})
    recording = everything(tmp_path / "r")[0]
    assert [(c.start, end, c.lost, c.frequency_hz) for c, end in recording.stretches()] == [
        (0, 10, None, 2.4e9),
        (10, 15, 0, 2.4e9),
        (15, 20, 7, 2.4e9),
        (25, 40, None, 2.5e9),
    ]
    assert recording.captures[0].time == (1704067200, 0)
    assert [(m["sample_offset"], m["positions_m"]) for m in recording.motions] == [(30, LAYOUT)]


def test_headers_trailers_and_an_offset(tmp_path):
    def change(document):
        document["global"] |= {"core:trailing_bytes": 30, "core:offset": 1000}
        document["captures"] = [
            {"core:sample_start": 1000 + start, "core:header_bytes": 5} for start in (0, 10)
        ]

    data = b"h" * 5 + Z.T[:10].tobytes() + b"h" * 5 + Z.T[10:].tobytes() + b"t" * 30
    np.testing.assert_array_equal(everything(edited(tmp_path, change, data))[1], Z)


@pytest.mark.parametrize("size", [24 * 15, 24 * 15 + 23, 24 * 20])
def test_a_cut_off_recording_ends_at_its_last_whole_sample(tmp_path, size):
    recording, samples = everything(edited(tmp_path, dict, Z.T.tobytes()[:size]))
    np.testing.assert_array_equal(samples, Z[:, : size // 24])
    assert recording.captures == CAPTURES[:2]


def test_metadata_is_valid_after_each_of_many_gaps(tmp_path):
    writer = SigmfWriter(tmp_path / "r", ARRAY)
    for start in range(2500):
        writer.begin(Capture(start, 2.4e9, 1e6, lost=start))
        writer.write(Z.T[:1])
        if start % 250 == 249:
            captures = everything(tmp_path / "r")[0].captures
            assert [capture.lost for capture in captures] == list(range(start + 1))
    writer.close()


@pytest.mark.parametrize(("first_pose", "placed"), [(0, True), (2, True), (3, False)])
def test_a_pose_within_the_first_second_places_the_first_capture(tmp_path, first_pose, placed):
    writer = SigmfWriter(tmp_path / "r", ARRAY)
    writer.begin(Capture(0, 2.4e9, 2.0))
    writer.write(Z.T[:5])
    writer.add_pose(first_pose, Pose(50, 8))
    writer.close()
    meta = json.loads((tmp_path / "r.sigmf-meta").read_text())
    place = {"type": "Point", "coordinates": [8, 50]} if placed else None
    assert [capture.get("core:geolocation") for capture in meta["captures"]] == [place]
    assert [entry["core:sample_start"] for entry in meta["annotations"]] == [first_pose]


def test_a_long_recording_keeps_its_entries_on_the_disk_and_not_in_memory(tmp_path):
    writer = SigmfWriter(tmp_path / "r", ARRAY)

    def record(starts):
        for start in starts:
            writer.begin(Capture(start, 2.4e9, 1e6, lost=1))
            writer.write(Z.T[:2])
            writer.add_pose(start, Pose(50, start / 1e3))
            layout = [*LAYOUT[:-1], start + 1]
            writer.add_motion(
                {"state": "settled", "sample_offset": start + 1, "positions_m": layout}
            )

    record(range(0, 100, 2))
    tracemalloc.start()
    record(range(100, 2000, 2))
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    writer.close()
    assert kept < 20_000
    captures = json.loads((tmp_path / "r.sigmf-meta").read_text())["captures"]
    assert len(captures) == 2000
    for n, capture in enumerate(captures):
        assert (capture["core:sample_start"], capture["core:global_index"]) == (n, n + n // 2)
        assert capture["spatial:element_geometry"][2]["point"][2] == max(n - (n + 1) % 2, 0)
        assert capture["core:geolocation"]["coordinates"] == [n // 2 / 500, 50]


@pytest.mark.parametrize("mishap", ["finished early", "deleted", "write failed"])
def test_the_metadata_comes_out_the_same_after_a_mishap(tmp_path, monkeypatch, mishap):
    def fail(*_):
        raise OSError(errno.ENOSPC, "full")

    late = {"state": "moving", "epoch": 1, "sample_offset": 5}
    for stem in ("usual", "r"):
        writer = ours(tmp_path / stem)
        if stem == "r" and mishap == "write failed":
            with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
                patch.setattr(os, "pwrite", fail)
                writer.add_motion(late)
        else:
            if stem == "r":
                writer.finish() if mishap == "finished early" else os.unlink(writer.meta_path)
            writer.add_motion(late)
        writer.close()
    assert (tmp_path / "r.sigmf-meta").read_text() == (tmp_path / "usual.sigmf-meta").read_text()
    assert everything(tmp_path / "r")[0].motions == [late, *MOTIONS]


def test_nothing_is_overwritten_unasked(tmp_path):
    ours(tmp_path / "r").close()
    with pytest.raises(FileExistsError):
        SigmfWriter(tmp_path / "r", ARRAY)
    SigmfWriter(tmp_path / "r", ARRAY, overwrite=True).close()
    assert_is_ours(tmp_path / "r")


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ({"core:datatype": "rf32_le"}, "complex samples are needed"),
        ({"core:num_channels": 10**9}, "from 1 to 128"),
        ({"madoa:format": 2}, "newer"),
        ({"core:dataset": "../r.sigmf-data"}, "same folder"),
        ({"core:extensions": [{"name": "zip", "optional": False}]}, "extension 'zip'"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, top, message):
    with pytest.raises(FileError, match=message):
        open_sigmf(edited(tmp_path, lambda document: document["global"].update(top)))


def opens_or_is_refused_by_name(path):
    try:
        with open_sigmf(path) as recording:
            assert recording.read(0, recording.length).shape == (
                recording.channels,
                recording.length,
            )
    except FileError as error:
        assert "r.sigmf" in str(error)


@seeded
@given(st.deferred(lambda: damaged(STORED.read_bytes())))
def test_damaged_metadata(tmp_path, data):
    edited(tmp_path, dict)
    (tmp_path / "r.sigmf-meta").write_bytes(data)
    opens_or_is_refused_by_name(tmp_path / "r")


@seeded
@given(
    st.randoms(), st.sampled_from([None, True, -1, 0.5, 1e308, 10**400, "x", [], [[1]], {}, [{}]])
)
def test_any_value_in_any_field(tmp_path, random, value):
    def places(node):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    def change(document):
        node, key = random.choice(list(places(document)))
        node[key] = value

    opens_or_is_refused_by_name(edited(tmp_path, change))
