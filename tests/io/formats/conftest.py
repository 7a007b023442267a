from pathlib import Path

import pytest

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture
def written(tmp_path):
    """Saves text or bytes, and returns the path."""

    def write(content, name="file"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def sample(written):
    """The path of a file of samples/, after each text of `edits` was replaced by the one that follows it."""

    def edit(name, *edits):
        text = (SAMPLES / name).read_text(encoding="utf-8")
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        return written(text, name)

    return edit
