"""What survplan's source is, by its content. A version number stays the same between releases, and this does not."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def file_hash(path: Path) -> str:
    """Line ends do not count, so that a checkout on Windows has the same."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


@cache
def source_hash(package: Path = PACKAGE) -> str:
    """Of every module, wherever the package lies."""
    files = (path for path in package.rglob("*.py") if path.is_file() and not path.name.startswith("."))
    modules = sorted((path.relative_to(package).as_posix(), file_hash(path)) for path in files)
    return hashlib.sha256(repr(modules).encode()).hexdigest()
