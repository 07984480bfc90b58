import os
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.madoa import _kernels

SANITIZERS = "-O0 -fsanitize=address,undefined -fno-sanitize-recover=all"


def run(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.timeout(600)
def test_every_variant_matches_the_plain_one_under_the_sanitizers(tmp_path):
    options = (f"-DCMAKE_CXX_FLAGS={SANITIZERS}", "-DMADOA_KERNEL_OPTIMISATION=-O0")
    run("cmake", "-S", Path(__file__).parent, "-B", tmp_path, *options)
    run("cmake", "--build", tmp_path)
    # Containers often forbid the tracing that the leak checker needs.
    checked = run(tmp_path / "check_kernels", ASAN_OPTIONS="detect_leaks=0")
    assert checked.split()[1::2] == _kernels.variants()[1:] != []


def test_the_released_variants_agree_with_numpy_and_give_a_seed_the_same_bits():
    script = """
import zlib, numpy as np
from gnuradio import madoa
from gnuradio.madoa import _kernels
z = madoa.paper_scene(1).samples(1032)[:11, 1:]
exact = z.astype(complex)
np.testing.assert_allclose(madoa.covariance(z), exact @ exact.conj().T / 1031, atol=1e-4)
print(_kernels.variant(), zlib.crc32(z.tobytes()))
"""
    names = _kernels.variants()[1:]
    lines = [run(sys.executable, "-c", script, MADOA_KERNEL=name).split() for name in names]
    assert lines == [[name, lines[0][1]] for name in names]
