"""What survplan's source is, by its content. A version number stays the same between releases, and this does not."""

from functools import cache
from pathlib import Path

from survplan.runtime.files import checksum

PACKAGE = Path(__file__).parents[1]


def file_hash(path: Path) -> str:
    """Line ends do not count, so that a checkout on Windows has the same."""
    return checksum(path.read_bytes().replace(b"\r\n", b"\n"))


@cache
def source_hash(package: Path = PACKAGE) -> str:
    """Of every module, wherever the package lies."""
    files = (path for path in package.rglob("*.py") if path.is_file() and not path.name.startswith("."))
    modules = sorted((path.relative_to(package).as_posix(), file_hash(path)) for path in files)
    return checksum(repr(modules))
