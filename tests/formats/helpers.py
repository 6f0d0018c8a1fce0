"""What the tests of the readers share."""

from pathlib import Path

import pytest

from survplan.model.errors import InputError
from survplan.runs.reading import read

SAMPLES = Path(__file__).parent / "samples"


def saved(folder, **files):
    """``saved(tmp_path, links_csv="...")`` writes links.csv, and returns the folder."""
    for name, content in files.items():
        data = content.encode() if isinstance(content, str) else content
        (folder / ".".join(name.rsplit("_", 1))).write_bytes(data)
    return folder


def refusal(source, **options):
    """The message with which ``read`` refuses."""
    with pytest.raises(InputError) as error:
        read(source, **options)
    return str(error.value)


def said(network, words):
    """Whether one of the network's assumptions has these words."""
    return any(words in sentence for sentence in network.assumptions)
