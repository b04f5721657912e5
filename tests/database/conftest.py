import pytest

import subsetdp as sdp
from database.shop import DECLARED, saved, shop


@pytest.fixture(scope="session")
def tables():
    return shop(300)


@pytest.fixture(scope="session")
def folder(tables, tmp_path_factory):
    return saved(tables, tmp_path_factory.mktemp("shop"))


@pytest.fixture(scope="session")
def database(folder):
    return sdp.Database(folder, **DECLARED)
