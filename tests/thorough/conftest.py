import pytest


@pytest.fixture(scope="module", params=["embedded", "team"])
def is_team(request):
    return request.param == "team"
