"""./run's decisions, on a copy whose system tools are stand-ins that only note their arguments."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = (Path(__file__).parents[1] / "run").read_text()
REAL_TOOLS = ("bash", "cat", "dirname", "env", "getconf", "mkdir", "rm", "tee")
DEBIAN_12, OTHER = 'ID=debian\nVERSION_ID="12"\n', 'ID=fedora\nVERSION_ID="40"\n'
ALL_BUT_EIGEN = 'shift 3; for p; do [ $p = libeigen3-dev ] || echo "$p installed"; done'


class Machine:
    def __init__(self, folder, release, **stand_ins):
        self.folder, self.checkout = folder, folder / "my checkout"
        for name in ("bin", "my checkout"):
            (folder / name).mkdir()
        (folder / "release").write_text(release)
        (self.checkout / "run").write_text(SCRIPT.replace("/etc/os-release", f"{folder}/release"))
        for tool in REAL_TOOLS:
            (folder / "bin" / tool).symlink_to(shutil.which(tool))
        for name, body in stand_ins.items():
            path = folder / "bin" / name.replace("_", "-").replace("cxx", "c++")
            path.write_text(f'#!/bin/sh\necho "{path.name} $*" >>{folder}/calls\n{body}\n')
            path.chmod(0o755)

    def run(self, python=sys.executable):
        (self.folder / "calls").write_text("")
        done = subprocess.run(
            ["bash", self.checkout / "run", "python", "-c", "print('result')"],
            env={"PATH": f"{self.folder}/bin", "MADOA_PYTHON": python},
            capture_output=True,
            text=True,
        )
        self.calls = (self.folder / "calls").read_text()
        return done


@pytest.mark.parametrize("user", [0, 1000])
def test_debian_installs_what_is_missing_with_sudo_unless_root(tmp_path, user):
    tools = {"dpkg_query": ALL_BUT_EIGEN, "id": f"echo {user}", "sudo": 'exec "$@"', "cmake": ""}
    machine = Machine(tmp_path, DEBIAN_12, apt_get='echo noise; [ "$1" = install ]', **tools)
    done = machine.run()
    assert (done.returncode, done.stdout) == (0, "result\n")
    assert "installing with apt: libeigen3-dev\n" in done.stderr
    assert ("sudo" in machine.calls) == bool(user)


def test_elsewhere_nothing_is_installed_and_what_is_missing_is_listed(tmp_path):
    machine = Machine(tmp_path, OTHER, apt_get="", cxx="")
    done = machine.run(python="/bin/false")
    assert (done.returncode, done.stdout, machine.calls) == (1, "", "")
    listed = [line.split()[0] for line in done.stderr.splitlines() if line.startswith("  ")]
    assert listed == ["GNU", "cmake"]


def test_an_up_to_date_run_is_silent_and_a_moved_checkout_is_configured_again(tmp_path):
    machine = Machine(tmp_path, OTHER, cmake="", cxx="")
    assert "configuring" in machine.run().stderr
    done = machine.run()
    assert (done.stdout, done.stderr, machine.calls.count("cmake")) == ("result\n", "", 1)
    (machine.checkout / "build" / "CMakeCache.txt").touch()
    machine.checkout = machine.checkout.rename(tmp_path / "moved")
    assert "configuring" in machine.run().stderr
    assert not (machine.checkout / "build" / "CMakeCache.txt").exists()


def test_a_failed_build_shows_the_compiler_and_runs_nothing(tmp_path):
    cmake = '[ "$1" = -S ] || { echo "[1/2] Building a.cc"; echo "a.cc: error"; exit 1; }'
    done = Machine(tmp_path, OTHER, cmake=cmake, cxx="").run()
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.endswith("a.cc: error\nrun: the build failed\n")
