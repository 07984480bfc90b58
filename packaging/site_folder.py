"""Print the folder, relative to the prefix given, in which this Python looks for packages."""

import site
import sys
from pathlib import Path


def site_folder(prefix: Path) -> Path:
    searched = (Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages()))
    for folder in searched:
        if folder.parents[2] == prefix:
            return folder.relative_to(prefix)
    return Path("lib", "python{}.{}".format(*sys.version_info), "site-packages")


if __name__ == "__main__":
    print(site_folder(Path(sys.argv[1]).resolve()))
