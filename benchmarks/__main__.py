"""``./run bench``: all short benchmarks, or with NAME [ARGS], that one."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path


def catalogue() -> dict[str, tuple[str, bool]]:
    """Each benchmark's summary, and whether it runs only when named."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py")):
        text = path.read_text()
        summary = (ast.get_docstring(ast.parse(text)) or "").splitlines()[0]
        found[path.stem] = summary, "\nLONG = True\n" in text
    return found


def main(argv: list[str]) -> int:
    benchmarks = catalogue()
    if not argv:
        failed = 0
        for name, (summary, long) in benchmarks.items():
            if not long:
                print(f"\n== {name}: {summary}", flush=True)
                # A process each, so that none inherits another's threads or memory.
                failed |= subprocess.run([sys.executable, "-m", "benchmarks", name]).returncode
        return int(failed != 0)
    if argv[0] in benchmarks:
        import_module(f"benchmarks.{argv[0]}").main(argv[1:])
        return 0
    print("usage: ./run bench [NAME [ARGS]]    (* runs only when named)\n")
    width = max(map(len, benchmarks)) + 2
    for name, (summary, long) in benchmarks.items():
        print(f"  {name + '*' * long:{width}}{summary}")
    return 0 if argv[0] in ("-h", "--help") else 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
