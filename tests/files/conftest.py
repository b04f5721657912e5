import pytest

from subsetdp.files import ReadOptions, open_table


@pytest.fixture
def read(tmp_path):
    """Read a path, or text or bytes saved to a file first, and return its rows."""

    def read(content, values=("pay",), labels=(), unit=None, name="data.csv", **options):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_table(
            path, values=values, labels=labels, unit=unit, options=ReadOptions(**options)
        ) as table:
            return table.relation.fetchall()

    return read
