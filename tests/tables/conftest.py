import pytest

from deltarec.tables import Layout, read_table


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as the contents of a file, with a Layout's fields as keywords."""
    path = tmp_path_factory.mktemp("tables") / "table"

    def read(content, **layout):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, Layout(**layout))

    return read
