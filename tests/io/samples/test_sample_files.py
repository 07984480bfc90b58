import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.madoa.io.samples.sample_files import Covariances, open_samples
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from hypothesis import strategies as st
from support.properties import damaged, seeded
from support.streams import gaussian

Z = gaussian(3, 40)


def save_v73(path, **variables):
    """As MATLAB does: HDF5 behind a 512-byte header, axes reversed, complex as a compound."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            pairs = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
            file.create_dataset(name, data=pairs, compression="gzip")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, a: np.save(path, np.asfortranarray(a)),
    "big.npy": lambda path, a: np.save(path, a.astype(">c16")),
    "v6.mat": lambda path, a: scipy.io.savemat(path, {"fs": 1e6, "x": a, "note": "hi"}),
    "v7.mat": lambda path, a: scipy.io.savemat(
        path, {"positions": np.eye(3), "samples": a.astype(complex)}, do_compression=True
    ),
    "v73.mat": lambda path, a: save_v73(path, x=a),
}


def whole(paths, channels=3, **options):
    with open_samples(paths, channels, **options) as recording:
        pieces = [recording.read(0, 7), recording.read(7, recording.length - 7)]
    assert pieces[0].dtype == np.complex64
    return np.hstack(pieces)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("transposed", [False, True])
def test_samples_in_either_orientation(tmp_path, name, transposed):
    SAVERS[name](tmp_path / name, Z.T.copy() if transposed else Z)
    np.testing.assert_array_equal(whole([tmp_path / name]), Z)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("layout", ["one", "first", "last", "cube"])
def test_covariances_alone_or_stacked_either_way(tmp_path, name, layout):
    stack = gaussian(3, 15).reshape(5, 3, 3)[: {"one": 1, "cube": 3}.get(layout)]
    last = layout == "last" or (layout == "cube" and name.endswith(".mat"))
    SAVERS[name](tmp_path / name, stack[0] if layout == "one" else np.moveaxis(stack, 0, 2 * last))
    matrices = Covariances(tmp_path / name, 3)
    assert len(matrices) == len(stack)
    np.testing.assert_array_equal(list(matrices), stack)
    matrices.close()


def test_big_endian_mat_whose_doubles_are_stored_as_small_integers(tmp_path):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    z = np.round(Z * 20)
    body = element(6, struct.pack(">II", 0x806, 0)) + element(5, struct.pack(">ii", 3, 40))
    body += element(1, b"z") + element(3, z.real.T.astype(">i2").tobytes())
    body += element(1, z.imag.T.astype("i1").tobytes())
    (tmp_path / "z.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\1\0MI" + element(14, body))
    np.testing.assert_array_equal(scipy.io.loadmat(tmp_path / "z.mat")["z"], z)
    np.testing.assert_array_equal(whole([tmp_path / "z.mat"]), z)


def test_two_likely_variables_need_a_choice(tmp_path):
    scipy.io.savemat(tmp_path / "z.mat", {"a": Z, "b": 2 * Z})
    with pytest.raises(
        FileError, match=r"'a' \(3, 40\), 'b' \(3, 40\); choose one with --variable"
    ):
        whole([tmp_path / "z.mat"])
    np.testing.assert_array_equal(whole([tmp_path / "z.mat"], variable="b"), 2 * Z)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (gaussian(4, 40), "means 4 channels, but the array has 3"),
        (gaussian(3, 3), "is square; if it is a covariance add --covariance"),
        (np.zeros((5, 3, 3), complex), "stack of covariances"),
        (Z.real, "complex .* samples are needed"),
        (np.array([{}, {}]), "holds object data"),
    ],
)
def test_wrong_arrays_are_named(tmp_path, value, message):
    np.save(tmp_path / "z.npy", value)
    with pytest.raises(FileError, match=message):
        whole([tmp_path / "z.npy"])


def test_raw_files_as_a_shell_orders_them(tmp_path):
    z = gaussian(12, 20)
    for channel, row in enumerate(z):
        row.tofile(tmp_path / f"ch{channel}.raw")
    paths = [tmp_path / f"ch{channel}.raw" for channel in range(12)]
    np.testing.assert_array_equal(whole(paths[::-1], 12), z[::-1])
    with pytest.warns(UserWarning, match="order of their numbers"):
        np.testing.assert_array_equal(whole(sorted(paths), 12), z)
    paths[3].write_bytes(z[3].tobytes()[:-3])
    with pytest.warns(UserWarning, match=r"ch3\.raw ends first"):
        np.testing.assert_array_equal(whole(paths, 12), z[:, :19])
    with pytest.raises(ValueError, match=r"11 raw file.*12 channels"):
        whole(paths[1:], 12)
    with pytest.raises(ValueError, match="named twice"):
        whole([paths[0], paths[0]], 2)


def saved(name):
    file = io.BytesIO()
    SAVERS[name](file, Z[:, :8])
    return file.getvalue().replace(file.getvalue()[:116], b"M" * 116, name.endswith(".mat"))


@seeded
@given(st.one_of(st.tuples(st.just(n), damaged(saved(n))) for n in ("c.npy", "v6.mat", "v7.mat")))
def test_a_damaged_file_loads_or_is_refused_by_name(tmp_path, case):
    name, data = case
    (tmp_path / name).write_bytes(data)
    try:
        with open_samples([tmp_path / name], 3) as recording:
            assert recording.read(0, recording.length).shape == (3, recording.length)
    except FileError as error:
        assert name in str(error)
