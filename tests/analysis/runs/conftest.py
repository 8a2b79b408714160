import pytest

from analysis.datasets import store
from tests.support.histories import HJA


@pytest.fixture
def marray(study):
    return store.from_files(study.biologist, study.area, "", {"hja.csv": HJA.read_bytes()}, None)
