import numpy as np
import pytest

from analysis.engine import analyse
from tests.support.findings import finding
from tests.support.histories import table


@pytest.mark.parametrize(
    ("formula", "direction"),
    [
        ("young ~ T", "increase"),
        ("young ~ T + (1|year)", "increase"),
        ("young ~ T * age", "none"),
        ("young ~ TT", "none"),
    ],
)
def test_only_a_plain_trend_in_young_is_called_a_rise_or_a_fall(formula, direction):
    """A few females of one age do worse each year, and all the rest do better."""
    territory, year = np.indices((60, 10)).reshape(2, -1)
    is_few = territory < 10
    young = np.random.default_rng(0).poisson(np.where(is_few, 1.9 - 0.2 * year, 0.1 + 0.2 * year))
    broods = table(territory=territory, year=2001 + year, age=np.where(is_few, "S1", "adult"), young=young)
    found = finding(analyse("reproduction", [broods], [formula]))
    assert found.direction == direction
    assert ("over the years" in " ".join(found.details)) == (direction != "none")
