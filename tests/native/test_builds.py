"""The native code in each of its variants, and under the sanitizers."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.madoa import _estimator, _kernels

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
SANITIZERS = "-fsanitize=address,undefined -fno-sanitize-recover=all"
# Containers often forbid the tracing that the leak checker needs.
NO_LEAK_CHECK = {"ASAN_OPTIONS": "detect_leaks=0"}


def run(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.timeout(600)
def test_every_variant_matches_the_plain_one_under_the_sanitizers(tmp_path):
    options = (f"-DCMAKE_CXX_FLAGS=-O0 {SANITIZERS}", "-DMADOA_KERNEL_OPTIMISATION=-O0")
    run("cmake", "-S", HERE, "-B", tmp_path, *options)
    run("cmake", "--build", tmp_path)
    checked = run(tmp_path / "check_kernels", **NO_LEAK_CHECK)
    assert checked.split()[1::2] == _kernels.variants()[1:] != []


def sanitized_estimator():
    """The build that this processor uses, with Eigen's and the standard library's assertions on."""
    target = "_estimator_avx2" if _estimator.has_avx2() else "_estimator"
    folder = ROOT / "build" / "sanitized"  # kept, since compiling takes a minute
    cache = folder / "CMakeCache.txt"
    if cache.exists() and f"CMAKE_HOME_DIRECTORY:INTERNAL={ROOT}\n" not in cache.read_text():
        shutil.rmtree(folder)
    flags = f"-DCMAKE_CXX_FLAGS=-O0 -D_GLIBCXX_ASSERTIONS {SANITIZERS}"
    python = f"-DPYTHON_EXECUTABLE={sys.executable}"
    run("cmake", "-S", ROOT, "-B", folder, "-DCMAKE_BUILD_TYPE=None", flags, python)
    run("cmake", "--build", folder, "--target", target)
    return next(folder.glob(f"python/gnuradio/madoa/{target}.*.so"))


@pytest.mark.timeout(1800)
def test_the_estimator_matches_numpy_under_the_sanitizers():
    """MADOA_SANITIZED_TESTS names other tests to run on this build."""
    # Unoptimised code compiles in a third of the time, but is too slow for 45 channels.
    usual = [ROOT / "tests/estimation/test_estimator_builds.py", "-k", "not 45 and not avx2"]
    tests = os.environ.get("MADOA_SANITIZED_TESTS", "").split() or usual
    # Python is not C++, so the sanitizer would not otherwise find the code that throws exceptions.
    runtime = [
        run("c++", f"-print-file-name={name}.so").strip() for name in ("libasan", "libstdc++")
    ]
    command = (sys.executable, HERE / "with_estimator.py", sanitized_estimator(), *tests)
    assert " passed" in run(*command, LD_PRELOAD=" ".join(runtime), **NO_LEAK_CHECK)


def test_the_released_variants_agree_with_numpy_and_give_a_seed_the_same_bits():
    script = """
import zlib, numpy as np
from gnuradio import madoa
from gnuradio.madoa import _estimator, _kernels
z = madoa.paper_scene(1).samples(1032)[:11, 1:]
exact = z.astype(complex)
np.testing.assert_allclose(madoa.covariance(z), exact @ exact.conj().T / 1031, atol=1e-4)
print(_kernels.variant(), zlib.crc32(z.tobytes()))
"""
    names = _kernels.variants()[1:]
    lines = [run(sys.executable, "-c", script, MADOA_KERNEL=name).split() for name in names]
    assert lines == [[name, lines[0][1]] for name in names]
