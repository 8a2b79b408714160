"""Metrics against grids worked out by hand, against brute force, and against pylandstats."""

import json
from itertools import product
from math import log, pi, sqrt
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy import ndimage

from analysis.habitat.scenarios import Plan
from analysis.habitat_metrics import legends, measuring
from analysis.habitat_metrics.events import Event
from analysis.habitat_metrics.options import HabitatOptions
from analysis.habitat_metrics.patches import patches
from analysis.habitat_metrics.rasters import open_raster
from analysis.habitat_metrics.sheets import DatedMap, MapSeries
from benchmarks import habitat, landscapes
from surveys.protocol.geometry import metres_per_degree
from tests.support.maps import box, circle, drawn, measure, square, tiff

CLASSES = "old = 1\nyoung = 2\nopen = 3\ntrees = old + young\nedge = old, open"
CANOPY = legends.READY["canopy"]


def test_every_metric_of_a_grid_of_hectares(tmp_path):
    grid = drawn("11122 11123 11133 33333 13312")
    _, found = measure(tmp_path, {2020: tiff(grid)}, CLASSES, [square(0, 0, 500, 500)])
    shares = [11 / 25, 4 / 25, 10 / 25]
    diversity = -sum(share * log(share) for share in shares)
    expected = {
        "covered": 1, "area_old": 11, "share_old": 0.44, "area_trees": 15, "patches_old": 3, "patches_young": 2,
        "mean_patch_old": 11 / 3, "largest_patch_old": 9, "patches_trees": 3, "largest_patch_trees": 12,
        # Old meets open on 4 sides of the block, 2 of the corner cell and 2 of the last; it meets young on 3.
        "edge_old_open": 800, "edge_km_old_open": 0.8, "edge_density_old_open": 32, "edge_old": 1100,
        "total_edge": 1500,
        # The block and the corner are 2 cells apart; the last cell is a knight's move from the block.
        "nearest_old": (200 + 200 + 100 * sqrt(5)) / 3,
        # Only the block's 4 cells that touch no other class. The rim of the map is no edge.
        "core_old": 4, "core_young": 0,
        "shannon": diversity, "evenness": diversity / log(3), "shannon_trees": -0.6 * log(0.6) - 0.4 * log(0.4),
        # 12 joins, where 11 cells can have 15.
        "clumpiness_old": (12 / 15 - 0.44) / 0.56,
    }  # fmt: skip
    assert {name: found(name).item() for name in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("grid", "clumpiness"), [("1212 2121 1212 2121", -1), ("1122 1122 2222 2222", 1)])
def test_clumpiness_at_its_ends(tmp_path, grid, clumpiness):
    _, found = measure(tmp_path, {2020: tiff(drawn(grid))}, CLASSES, [square(0, 0, 400, 400)])
    assert found("clumpiness_old").item() == clumpiness


@pytest.mark.parametrize("seed", range(12))
def test_patches_core_and_gaps_agree_with_brute_force_on_oblong_cells(seed):
    rng = np.random.default_rng(seed)
    codes = rng.choice([-1, 0, 1], (14, 17), p=[0.1, share := rng.uniform(0.03, 0.85), 0.9 - share]).astype(np.int16)
    inside, size, depth = rng.random(codes.shape) < 0.9, rng.uniform(10, 40, 2), rng.uniform(10, 70)
    labels, count = ndimage.label(inside & (codes == 0), np.ones((3, 3)))
    places = np.argwhere(np.ones_like(inside)) * size[::-1]
    apart, own = np.linalg.norm(places[:, None] - places, axis=2), labels.ravel()
    gaps = [apart[own == label][:, (own > 0) & (own != label)].min() for label in range(1, count + 1) if count > 1]
    core = (apart[own > 0][:, codes.ravel() == 1].min(axis=1, initial=np.inf) > depth).sum()
    expected = count, np.bincount(own)[1:].max(), core, np.mean(gaps) if gaps else np.nan
    assert patches(codes, inside, np.array([True, False]), *size, depth) == pytest.approx(expected, nan_ok=True)


def test_random_landscapes_agree_with_pylandstats(tmp_path):
    """Its answers are those of `habitat_peers.pylandstats` for these maps, with an edge 2 cells deep."""
    answers = json.loads(Path(__file__).with_name("pylandstats-3.1.0.json").read_text())
    paths, legend = [tmp_path / f"{seed}.tif" for seed in range(len(answers))], legends.of_values(range(1, 6))
    for seed, path in enumerate(paths):
        path.write_bytes(tiff(landscapes.random_classes(seed), 30))
    own = habitat.measured(paths, [circle(1050, 1050, 2000)], legend, core_m=60)
    pairs = [pair for at, peer in enumerate(answers) for pair in habitat.pairs(own, (0, at), legend.classes, peer)]
    assert len(pairs) == 210
    for name, value, theirs in pairs:
        assert value == pytest.approx(theirs, abs=1e-6, nan_ok=True), name


def test_no_old_forest_is_zero_and_no_data_is_blank(tmp_path):
    plots = [square(0, 0, 200, 200, "young"), square(200, 0, 400, 200, "cloud"), square(9000, 0, 9200, 200, "far")]
    measures, found = measure(tmp_path, {2020: tiff(drawn("22..11 22..11"))}, CLASSES, plots)
    np.testing.assert_equal(found("share_old").ravel(), [0, np.nan, np.nan])
    assert "cloud (0% covered, 100% no data), far (0% covered, 100% off the map)" in measures.warnings[0]


def test_a_half_covered_territory_gives_its_share_of_the_known_cells_and_both_gaps(tmp_path):
    grid = drawn(" ".join(["11122.."] * 10))
    measures, found = measure(tmp_path, {2020: tiff(grid)}, CLASSES, [square(0, 0, 1000, 1000)])
    assert [found(name).item() for name in ("share_old", "covered", "no_data", "off_map")] == [0.6, 0.5, 0.2, 0.3]
    assert found("edge_young").item() == 1000
    assert "A (50% covered, 20% no data, 30% off the map)" in measures.warnings[0]
    _, found = measure(tmp_path, {2020: tiff(grid)}, CLASSES, [square(0, 0, 1000, 1000)], least_covered=0.6)
    assert np.isnan(found("share_old").item()) and found("covered").item() == 0.5


def test_values_in_no_class_are_named_and_left_out(tmp_path):
    measures, found = measure(
        tmp_path, {2020: tiff(drawn("1179 1128"))}, CLASSES + "\nno data = 8", [square(0, 0, 400, 200)]
    )
    assert [found(name).item() for name in ("share_old", "unknown", "no_data")] == [0.8, 0.25, 0.125]
    assert any("in no class: 7, 9." in words for words in measures.warnings)


@pytest.mark.parametrize(
    ("crs", "cell"), [("EPSG:4326", 0.0002), ("EPSG:2992", 60), ("EPSG:2286", 60), ("EPSG:3857", 25), ("EPSG:5070", 20)]
)
def test_maps_in_degrees_feet_or_stretched_metres_give_true_sizes(tmp_path, crs, cell):
    """Old forest lies north of the centre, so the edge is one diameter."""
    from pyproj import Transformer

    plot = circle(0, 0, 1000)
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*plot.centre[::-1])
    grid = np.repeat([1, 3], 100).astype(np.uint8)[:, None].repeat(200, axis=1)
    _, found = measure(tmp_path, {2020: tiff(grid, cell, (x - 100 * cell, y + 100 * cell), crs)}, CLASSES, [plot])
    assert found("area_old").item() == pytest.approx(pi * 50, rel=0.005) and found("covered").item() == 1
    assert found("edge_old").item() == pytest.approx(2000, rel=0.01)
    if crs == "EPSG:4326":
        north, east = metres_per_degree(plot.centre[0])
        cells = found("area_old").item() / (cell**2 * north * east / 1e4)
        assert cells == pytest.approx(round(cells), abs=0.01)


@pytest.mark.parametrize(
    ("options", "shares", "marks"),
    [
        ({}, [1, 1, 1, 1, 0.25, 0.25], [3, 0, 1, 1, 0, 1]),
        ({"between": "interpolate", "before": "blank"}, [np.nan, 1, 0.75, 0.5, 0.25, 0.25], [3, 0, 2, 2, 0, 1]),
    ],
)
def test_years_with_no_map_are_filled_as_chosen_and_marked(tmp_path, options, shares, marks):
    maps = {2001: tiff(drawn("11 11")), 2004: tiff(drawn("12 22"))}
    measures, found = measure(
        tmp_path, maps, CLASSES, [square(0, 0, 200, 200)], range(2000, 2006), name="veg", **options
    )
    np.testing.assert_equal(found("share_old")[0], shares)
    assert measures.arrays["veg:marks"][0].tolist() == marks


@pytest.mark.parametrize("is_on_another_grid", [False, True])
def test_canopy_loss_is_put_down_to_fire_inside_a_perimeter_and_to_logging_outside(tmp_path, is_on_another_grid):
    before, after = np.full((4, 5), 80, np.uint8), np.full((4, 5), 80, np.uint8)
    after[0], after[1], after[2, 4], before[3] = 70, 71, 0, 255
    first = (
        tiff(np.pad(before.repeat(2, 0).repeat(2, 1), 2), 50, (479_900, 4_920_100))
        if is_on_another_grid
        else tiff(before)
    )
    events = [
        Event("fire", 2003, box(0, 0, 200, 400)),
        Event("fire", 1990, box(0, 0, 500, 400)),
        Event("harvest", 2003, box(0, 0, 500, 400)),
    ]
    maps = {2000: first, 2003: tiff(after)}
    measures, found = measure(tmp_path, maps, CANOPY, [square(0, 0, 500, 400)], range(2002, 2010), events)
    # Blank where the newest map is two years old, as the loss could not be dated.
    np.testing.assert_allclose(found("fire_loss_3")[0], [np.nan, 2 / 15, 2 / 15, *[np.nan] * 5], atol=1e-6)
    np.testing.assert_allclose(found("logging_loss_6")[0], [np.nan, 4 / 15, 4 / 15, *[np.nan] * 5], atol=1e-6)
    assert "blank in 2002." in measures.warnings[0]
    assert measures.arrays["canopy:covered_3"][0, 1] == 0.75


def test_loss_lasts_as_many_years_as_asked_and_is_never_put_off_to_a_late_map(tmp_path):
    maps = {year: tiff(np.full((2, 2), 80 if year < 2004 else 30, np.uint8)) for year in range(2000, 2012)}
    _, found = measure(tmp_path, maps, CANOPY, [square(0, 0, 200, 200)])
    assert found("logging_loss_3")[0].tolist() == [0] * 4 + [1] * 3 + [0] * 5
    assert found("logging_loss_6")[0].tolist() == [0] * 4 + [1] * 6 + [0] * 2
    _, found = measure(tmp_path, {year: maps[year] for year in (2000, 2011)}, CANOPY, [square(0, 0, 200, 200)])
    assert np.isnan(found("logging_loss_3")[0, 2:]).all()


def test_a_planned_harvest_on_burned_ground_is_logging(tmp_path):
    (path := tmp_path / "map.tif").write_bytes(tiff(np.full((2, 2), 80, np.uint8)))
    plan, fire = Plan(shapely.box(-179, 0, 0, 80), "harvest", "cap", 10, {}), Event("fire", 2001, box(0, 0, 200, 200))
    with open_raster(path, "") as raster:
        series = MapSeries("canopy", legends.read_legend(CANOPY), [DatedMap(2000, raster)])
        series.sheets.append(plan.changed(series, 2003))
        found = measuring.measure(
            measuring.Layers([series], events=[fire]), [square(0, 0, 200, 200)], range(2003, 2004), HabitatOptions()
        )
    assert [found.arrays[f"canopy.{cause}_loss_3"].item() for cause in ("fire", "logging")] == [0, 1]


def test_disturbed_ground_counts_once_for_as_many_years_as_asked(tmp_path):
    events = [
        Event("harvest", 2001, box(-500, 0, 400, 1000), "high"),
        Event("harvest", 2003, box(200, 0, 500, 1000), "low"),
    ]
    measures, _ = measure(
        tmp_path, {2000: tiff(drawn("1"))}, CLASSES, [square(0, 0, 1000, 1000)], range(2000, 2011), events
    )
    expected = {
        "harvest_share_last_3": [0, 0.4, 0.4, 0.5, 0.3, 0.3, 0, 0, 0, 0, 0],
        "harvest_share_before_3": [0, 0, 0.4, 0.4, 0.5, 0.3, 0.3, 0, 0, 0, 0],
        "harvest_low_share_last_6": [0, 0, 0, *[0.3] * 6, 0, 0],
        "harvest_high_area_last_9": [0, *[40] * 9, 0],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(measures.arrays[f"events.{name}"][0], values, rtol=0.002, err_msg=name)


def test_canopy_classes_part_at_40_and_70_whatever_the_type():
    for name, values in product(legends.READY, ([0, 39, 40, 69, 70, 100, 101], [0, 39.9, 40, 69.99, 70, 100, -1])):
        legend = legends.read_legend(legends.READY[name])
        codes = legend.codes(np.array(values, np.float32))
        groups = [[g for g in ("lowCC", "mediumCC", "highCC") if code in legend.groups[g]] for code in codes]
        assert groups == [["lowCC"]] * 2 + [["mediumCC"]] * 2 + [["highCC"]] * 2 + [[]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = 1\nb = 1 to 3", "Line 2: the value 1 is given twice"), ("a = 5 to 1", "not a whole number"),
        ("a b = 1", "cannot be a name"), ("a = 1\nA = 2", "named twice"), ("u = a + b", "no class 'a'"),
        ("a = 1\nu = a\nedge = a, u", "share nothing"), ("no data = 1", "Give from 1"), ("old", "equals sign"),
    ],
)  # fmt: skip
def test_a_wrong_line_of_classes_is_explained(text, cause):
    with pytest.raises(ValueError, match=cause):
        legends.read_legend(text)
