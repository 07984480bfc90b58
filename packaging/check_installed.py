"""Use the copy of gr-madoa under the prefix given, as its user would. test-install runs this."""

import subprocess
import sys
from pathlib import Path

import SoapySDR
from gnuradio import gr, madoa
from gnuradio.grc.core.platform import Platform


def check_package(prefix: Path) -> None:
    assert Path(madoa.__file__).is_relative_to(prefix), madoa.__file__
    for name in madoa.__all__:
        getattr(madoa, name)
    assert SoapySDR.Device("driver=madoa_sim").getNumChannels(SoapySDR.SOAPY_SDR_RX) == 12


def check_companion(prefix: Path) -> None:
    platform = Platform(version=gr.version(), prefs=gr.prefs())
    platform.build_library()
    definitions = list(prefix.glob("share/gnuradio/grc/blocks/madoa_*.block.yml"))
    assert len(definitions) > 10, definitions
    for definition in definitions:
        assert definition.name.split(".")[0] in platform.blocks, definition
    example = next(prefix.glob("share/gr-madoa/examples/**/simulation.grc"))
    subprocess.run(["grcc", "--output", ".", example], check=True)
    (script,) = Path().glob("*.py")
    subprocess.run([sys.executable, "-c", f"import {script.stem}"], check=True)


if __name__ == "__main__":
    check_package(Path(sys.argv[1]))
    check_companion(Path(sys.argv[1]))
