"""Time ``survplan plan example`` with nothing compiled, and then again with its kernels cached.

    python benchmarks/first_run.py [FLAGS OF THE COMMAND]

The kernels go to a temporary folder, so the usual cache is neither read nor changed. CPU seconds include the process
that compiles alongside; Windows does not report them.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def timed(folder: Path, name: str) -> None:
    """Run the command with its cache in the folder, and print a row of the table."""
    command = [sys.executable, "-m", "survplan", "plan", "example", "--output", str(folder / name), *sys.argv[1:]]
    start, before = time.monotonic(), os.times()
    done = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(folder)}, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    wall, after = time.monotonic() - start, os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    print(f"| {name} | {wall:.1f} | {cpu:.1f} | {len(list(folder.rglob('*.kernel')))} |", flush=True)


def main() -> None:
    print("| Run | Seconds | CPU seconds | Kernels cached |\n|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        timed(Path(folder), "first")
        timed(Path(folder), "second")


if __name__ == "__main__":
    main()
