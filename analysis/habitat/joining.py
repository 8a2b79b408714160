"""Joining habitat measures to data sets. A measure that has a name becomes a covariate, with notes on its quality."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from django.db.models import F

from analysis.engine import Covariate
from analysis.engine.arrays import Floats
from analysis.engine.formulas.parser import FUNCTIONS
from analysis.habitat_metrics.legends import NAME
from analysis.habitat_metrics.maps import WELL_COVERED
from analysis.habitat_metrics.measures import MARKS, MEASURED, Measure, some, spans
from analysis.models import Layer, Measurement, Run
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys import models
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.editing.write import writing

from . import recipes

MAX_NAMES = 60
_BUILT_IN = """
    year t tt lnt visit j jj lnj day age sex area initial repro barred month fledge effort territory female young
    nesting checked_early prev structure stage_found since_marking age_at_marking age_at_release when site id ch freq
"""
RESERVED = {*_BUILT_IN.split(), *map(str.casefold, FUNCTIONS)}
"""The terms and columns that data sets and models have of their own, in lower case."""


def latest(area: models.StudyArea) -> Measurement | None:
    """Return the newest measurement that has finished."""
    return area.measurements.exclude(packed=None).order_by("-created_at").first()


def last_started(area: models.StudyArea) -> Measurement | None:
    """Return the newest measurement in any state, without loading its values."""
    return area.measurements.defer("packed").order_by("-created_at").first()


def _taken_names(area: models.StudyArea) -> set[str]:
    """Return the names that a measure cannot have, in lower case: the reserved ones and the recorded covariates'."""
    recorded = models.Covariate.objects.filter(study_area=area).order_by().values_list("name", flat=True).distinct()
    return RESERVED | {name.casefold() for name in recorded}


def named(measurement: Measurement) -> dict[str, Measure]:
    """Return the measures that join data sets, by covariate name, in the measurement's order.

    A name that the biologist chose wins over a default one, and neither displaces a covariate among the records.
    """
    chosen = recipes.settings_of(measurement.study_area).names
    taken = _taken_names(measurement.study_area)
    chosen_first = sorted(measurement.measures.values(), key=lambda measure: measure.key not in chosen)
    name_by_key: dict[str, str] = {}
    for measure in chosen_first:
        name = chosen.get(measure.key, measure.usual)
        if name and name.casefold() not in taken and len(name_by_key) < MAX_NAMES:
            taken.add(name.casefold())
            name_by_key[measure.key] = name
    return {name_by_key[key]: measure for key, measure in measurement.measures.items() if key in name_by_key}


def unnamed(measurement: Measurement) -> list[str]:
    """Return a warning for each source with a measure that would have joined data sets, had its name been free."""
    chosen = recipes.settings_of(measurement.study_area).names
    joined_keys = {measure.key for measure in named(measurement).values()}
    refused_by_source: dict[str, list[str]] = {}
    for measure in measurement.measures.values():
        name = chosen.get(measure.key, measure.usual)
        if name and measure.key not in joined_keys:
            refused_by_source.setdefault(measure.source, []).append(name)
    problem = "these names are taken or too many, so they join no data set until you give them others"
    return [f"{source}: {problem}: {some(names)}." for source, names in refused_by_source.items()]


def rename(user: User, measurement: Measurement, pairs: Sequence[tuple[str, str]]) -> None:
    """Set which measures join data sets. `pairs` has the name and the measure's key for every one of them."""
    area = measurement.study_area
    with writing(user, area, Ability.ANALYSE):
        refuse_positions(area.id, {"": [name for name, _ in pairs]})
        new_names = _validate_names(area, pairs)
        settings = recipes.settings_of(area)
        before = named(measurement)
        not_measured = {key: name for key, name in settings.names.items() if key not in measurement.measures}
        # An empty name stops a measure from joining under its default one.
        switched_off = {key: "" for key, measure in measurement.measures.items() if measure.usual}
        settings.names = not_measured | switched_off | new_names
        settings.save()
        if named(measurement) != before:
            outdate_data_sets(area)


def _validate_names(area: models.StudyArea, pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    """Return the names by the measure's key, or raise Invalid."""
    taken = _taken_names(area)
    names: dict[str, str] = {}
    for name, key in pairs:
        if not NAME.fullmatch(name):
            raise Invalid(f"'{name}' cannot be a name. Use up to 30 letters, digits and _, starting with a letter.")
        if name.casefold() in taken:
            raise Invalid(f"The name {name} is taken: by another covariate, or by a term that models have already.")
        if key in names:
            raise Invalid(f"{names[key]} and {name} are the same measure. Keep one.")
        taken.add(name.casefold())
        names[key] = name
    if len(names) > MAX_NAMES:
        raise Invalid(f"Name at most {MAX_NAMES} covariates.")
    return names


def outdate_data_sets(area: models.StudyArea) -> None:
    """Mark every data set that was built from the study area's records as out of date."""
    models.StudyArea.objects.filter(id=area.id).update(revision=F("revision") + 1)


def is_of_the_year(key: str) -> bool:
    """Return whether the array with this key has one value a year for the whole study area."""
    return key.startswith(("weather.", "series.")) or ":marks" in key


def grid(measurement: Measurement, key: str, territories: Iterable[Any], years: range) -> Floats:
    """Return an array of the measurement as (territories, years), with NaN for any that it did not measure.

    `territories` are IDs. They are ignored for an array that `is_of_the_year`, which gives a single row.
    """
    measured_territories = measurement.recipe["territories"]
    measured_years = measurement.years
    shape = (max(len(measured_territories), 1), len(measured_years))
    values = np.broadcast_to(measurement.arrays[key], shape).astype(float)
    # A last row and column of NaN are added, so that the index -1 stands for "not measured".
    padded = np.pad(values, ((0, 1), (0, 1)), constant_values=np.nan)

    if is_of_the_year(key):
        rows = [0]
    else:
        row_by_id = {fields[0]: row for row, fields in enumerate(measured_territories)}
        rows = [row_by_id.get(str(territory_id), -1) for territory_id in territories]
    columns = [measured_years.index(year) if year in measured_years else -1 for year in years]
    return padded[np.ix_(rows, columns)]


def by_year(measurement: Measurement, key: str, years: range) -> Floats:
    """Return the value in each year of an array that `is_of_the_year`."""
    values: Floats = grid(measurement, key, (), years)[0]
    return values


def covariates(measurement: Measurement, territories: Sequence[Any], years: range) -> dict[str, Covariate]:
    """Return the named measures as covariates, for the territories with these IDs."""
    by_name = {}
    for name, measure in named(measurement).items():
        if is_of_the_year(measure.key):
            by_name[name] = Covariate("year", by_year(measurement, measure.key, years))
        elif measure.source == Layer.Kind.ELEVATION:
            in_first_year = grid(measurement, measure.key, territories, measurement.years[:1])
            by_name[name] = Covariate("unit", in_first_year[:, 0])
        else:
            by_name[name] = Covariate("unit_year", grid(measurement, measure.key, territories, years))
    return by_name


class Sources(NamedTuple):
    """What a data set records about its habitat covariates."""

    about: dict[str, str]
    """The meaning of each covariate."""
    origin: dict[str, Any]
    """What to add to `DataSet.origin`: the measurement, measures and layers that they came from."""
    notes: list[str]


def sources(area: models.StudyArea, used: Mapping[str, object], years: range) -> Sources:
    """Describe the habitat covariates that are among those `used` by a new data set.

    Raises Invalid while layers are being measured, since the data set would lack them.
    """
    newest = last_started(area)
    measurement = latest(area)
    if newest and newest.is_active:
        raise Invalid("The habitat layers are being measured. Try again when that has finished, or cancel it.")
    notes = []
    if newest and newest.state == Run.State.FAILED:
        notes.append("The last measuring of the habitat layers failed.")
    if not measurement:
        return Sources({}, {}, notes)
    measures = {name: measure for name, measure in named(measurement).items() if name in used}
    if not measures:
        return Sources({}, {}, notes)

    changes = recipes.changes_since(measurement.recipe, recipes.recipe_of(area))
    if changes:
        notes.append(f"Since habitat was measured, {' and '.join(changes)}. Measure it again, then build again.")
    notes += _quality_notes(measurement, measures, years)
    about = {name: measure.about for name, measure in measures.items()}
    return Sources(about, {"habitat": _origin(measurement, measures)}, notes)


def _origin(measurement: Measurement, measures: Mapping[str, Measure]) -> dict[str, Any]:
    layers = Layer.objects.filter(id__in=measurement.recipe["layers"]).order_by("source", "year", "added_at")
    described = [{"name": name, "measure": measure.key, "about": measure.about} for name, measure in measures.items()]
    return {
        "measurement": str(measurement.id),
        "radius_m": measurement.recipe["radius_m"],
        "covariates": described,
        "layers": list(layers.values("source", "year", "name", "sha256")),
    }


def _quality_notes(measurement: Measurement, measures: Mapping[str, Measure], years: range) -> list[str]:
    """Return a note for each shortcoming, naming all the covariates that share it."""
    territories = recipes.territories_in(measurement.recipe)
    names_by_shortcoming: dict[str, list[str]] = {}
    for name, measure in measures.items():
        for shortcoming in _shortcomings(measurement, measure, territories, years):
            names_by_shortcoming.setdefault(shortcoming, []).append(name)
    return [f"{some(names)}: {shortcoming}." for shortcoming, names in names_by_shortcoming.items()]


def _shortcomings(
    measurement: Measurement, measure: Measure, territories: Sequence[recipes.PlacedTerritory], years: range
) -> Iterator[str]:
    """Yield phrases for the years that had no map of their own, the territories partly mapped, and missing values."""
    ids = [territory.id for territory in territories]
    codes = np.array([territory.code for territory in territories])
    year_numbers = np.array(years)
    if measure.marks:
        marks = by_year(measurement, measure.marks, years)
        for mark, description in enumerate(MARKS):
            if mark != MEASURED and mark in marks:
                yield f"{description} in {spans(year_numbers[marks == mark])}"

    if measure.covered:
        is_partly_mapped = (grid(measurement, measure.covered, ids, years) < WELL_COVERED).any(axis=1)
        if is_partly_mapped.any():
            yield f"not wholly mapped in {some(codes[is_partly_mapped])}"

    is_missing = np.isnan(grid(measurement, measure.key, ids, years))
    if is_missing.any():
        if is_of_the_year(measure.key):
            yield f"blank in {spans(year_numbers[is_missing[0]])}"
        else:
            yield f"blank for {some(codes[is_missing.any(axis=1)])}"
