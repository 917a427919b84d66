import warnings

import pytest

from ecgtools.sources.fetch import fetch


@pytest.fixture
def read(tmp_path):
    """Fetch some text or bytes. What was said on stderr is left in `read.said`."""

    def read(content, name="x.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                return list(fetch(tmp_path / name, **options))
            finally:
                read.said = "\n".join(str(warning.message) for warning in said)
                assert not [w for w in said if w.category is RuntimeWarning], read.said

    return read
