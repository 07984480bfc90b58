"""Live files for tests."""

import yaml

SMALL = {"frequency_hz": "1 GHz", "unit": "wavelength", "positions": [0, 0.5, 1, 1.5, 2]}


def live_file(folder, **sections):
    (folder / "live.yaml").write_text(yaml.safe_dump(sections))
    return folder / "live.yaml"


def simulated(*sources, array=SMALL):
    """A source section that costs little to run."""
    scene = {"array": array, "sources": list(sources), "sample_rate_hz": 1e4}
    return {"kind": "simulator", "scene": scene}
