"""./run's decisions, on a copy whose system tools are stand-ins that only note their arguments."""

import fcntl
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = (Path(__file__).parents[1] / "run").read_text()
REAL_TOOLS = ("bash", "cat", "dirname", "env", "flock", "getconf", "mkdir", "rm", "tee")
UBUNTU, OTHER = 'ID=ubuntu\nVERSION_ID="24.04"\n', 'ID=fedora\nVERSION_ID="40"\n'


def apt(missing, version="3.10.9.2-1.1ubuntu2", user=0):
    return {
        "dpkg_query": f'shift 3; for p; do [ $p = {missing} ] || echo "$p installed"; done',
        "apt_cache": f'echo "gnuradio:"; echo "  Candidate: {version}"',
        "apt_get": 'echo noise; [ "$1" = install ]',
        "id": f"echo {user}",
        "sudo": 'exec "$@"',
    }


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

    def start(self, python=sys.executable, words=("python", "-c", "print('result')")):
        (self.folder / "calls").write_text("")
        return subprocess.Popen(
            ["bash", self.checkout / "run", *words],
            env={"PATH": f"{self.folder}/bin", "MADOA_PYTHON": python},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, python=sys.executable):
        process = self.start(python)
        output = process.communicate()
        self.calls = (self.folder / "calls").read_text()
        return subprocess.CompletedProcess(process.args, process.returncode, *output)


@pytest.mark.parametrize("user", [0, 1000])
def test_an_apt_system_installs_what_is_missing_with_sudo_unless_root(tmp_path, user):
    machine = Machine(tmp_path, UBUNTU, cmake="", **apt("libeigen3-dev", user=user))
    done = machine.run()
    assert (done.returncode, done.stdout) == (0, "result\n")
    assert "installing with apt: libeigen3-dev\n" in done.stderr
    assert ("sudo" in machine.calls) == bool(user)
    assert "WERROR" not in machine.calls


@pytest.mark.parametrize(
    ("tools", "reason"),
    [
        ({}, "this system has no apt"),
        (apt("gnuradio", version="3.8.2.0-14"), "apt offers no GNU Radio 3.10"),
        (apt("gnuradio") | {"gnuradio_config_info": ""}, "did not come from apt"),
    ],
)
def test_where_apt_cannot_help_what_is_missing_is_listed(tmp_path, tools, reason):
    machine = Machine(tmp_path, OTHER, cxx="", **tools)
    done = machine.run(python="/bin/false")
    assert (done.returncode, done.stdout) == (1, "")
    assert reason in done.stderr
    assert "install" not in machine.calls.replace("installed", "")
    listed = [line.split()[0] for line in done.stderr.splitlines() if line.startswith("  ")]
    assert listed == ["GNU", "cmake"]


def test_a_test_package_that_apt_lacks_is_left_out(tmp_path):
    policy = '[ "$2" = xvfb ] && echo "Candidate: (none)" || echo "Candidate: 3.10.9"'
    machine = Machine(tmp_path, UBUNTU, cmake="exit 1", **apt("xvfb") | {"apt_cache": policy})
    errors = machine.start(words=["lint"]).communicate()[1]
    assert "apt offers no xvfb" in errors and "configuring" in errors
    assert "apt-get" not in (tmp_path / "calls").read_text()


def test_the_deb_names_every_library_that_run_installs_for_the_product():
    installed = re.search(r"build_packages=\((.*?)\)", SCRIPT, re.DOTALL)[1].split()
    libraries = {name for name in installed if name.startswith(("python3-", "libjs-"))}
    control = (Path(__file__).parents[1] / "packaging/debian/cpack.cmake").read_text()
    assert libraries - set(re.findall(r"[\w.-]+", control)) == {"python3-dev"}


def test_a_run_says_which_other_it_waits_for(tmp_path):
    machine = Machine(tmp_path, OTHER, cmake="", cxx="")
    (machine.checkout / "build").mkdir()
    with open(machine.checkout / "build" / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        print(4321, file=lock, flush=True)
        process = machine.start()
        assert "waiting for another ./run (process 4321)" in process.stderr.readline()
    assert process.communicate()[0] == "result\n"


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
