"""A profile asks a family for one derived quantity at many points. Neither short cut may change its values."""

import numpy as np
import pytest

from analysis.engine.families.base import Estimability
from analysis.engine.fitting.specification import specify
from tests.support.histories import captures, from_codes, simulate_captures, simulate_detections


def study(model, rng):
    if model == "occupancy":
        return specify(model, from_codes(simulate_detections(rng, 30, 4, 3)), ["gamma ~ year"])
    birds = captures(simulate_captures(rng, 80, 5), sex=["F", "M"] * 40)
    return specify(model, birds, ["phi ~ sex + year", "p ~ sex"])


@pytest.mark.parametrize("model", ["occupancy", "pradel", "popan"])
def test_one_quantity_at_many_points_is_as_all_quantities_at_each(model):
    rng = np.random.default_rng(0)
    specification = study(model, rng)
    family, design = specification.family, specification.design()
    points = rng.normal(0, 0.3, (design.size, 3)) * design.unit_steps[:, None]

    def derive(z, only=None):
        return family.derive(design, z, Estimability({}, None, with_counts=False, only=only))

    at_each_point = [derive(points[:, [column]]) for column in range(3)]
    assert len(at_each_point[0]) > 10
    for singles in zip(*at_each_point, strict=True):
        (found,) = filter(singles[0].is_same_quantity, derive(points, only=singles[0]))
        assert found.values == pytest.approx([single.values[0] for single in singles], rel=1e-9)
