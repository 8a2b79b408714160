"""A simulated study that is small enough to analyse in each test."""

import pytest

from surveys.demo.study import add_simulated_study


@pytest.fixture
def small(study):
    study.area = add_simulated_study("small", study.people, territories=12, years=range(2018, 2025))
    return study
