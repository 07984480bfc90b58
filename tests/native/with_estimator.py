"""with_estimator.py MODULE_FILE PYTEST_ARGS...: runs tests on another build of the estimator."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import pytest
from gnuradio import madoa

path = Path(sys.argv[1])
module = module_from_spec(spec_from_file_location(path.name.split(".")[0], path))
module.has_avx2 = lambda: False  # so that no other build is looked for
sys.modules[f"{madoa.__name__}._estimator"] = madoa._estimator = module
# A sanitizer ends the process at once, so its report must not be held back by pytest.
sys.exit(pytest.main(["--capture=sys", "-p", "no:cacheprovider", *sys.argv[2:]]))
