import pytest

from tests.io.obs_samples import reader


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return reader(tmp_path_factory.mktemp("obs") / "ob.ascii")
