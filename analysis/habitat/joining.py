"""The measures that have names, as covariates, with where each came from."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from django.db.models import F

from analysis.engine import Covariate
from analysis.engine.arrays import Floats
from analysis.engine.formulas.parser import FUNCTIONS
from analysis.habitat_metrics.legends import NAME
from analysis.habitat_metrics.maps import WELL_COVERED
from analysis.habitat_metrics.measures import MARKS, Measure, some, spans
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
    """The newest that has finished."""
    return area.measurements.exclude(packed=None).order_by("-created_at").first()


def _taken(area: models.StudyArea) -> set[str]:
    typed = models.Covariate.objects.filter(study_area=area).order_by().values_list("name", flat=True).distinct()
    return RESERVED | set(map(str.casefold, typed))


def named(measurement: Measurement) -> dict[str, Measure]:
    """A name that the biologist gave comes before a usual one, and neither displaces a covariate among the records."""
    area, found = measurement.study_area, dict[str, str]()
    chosen, taken = recipes.settings_of(area).names, _taken(area)
    for measure in sorted(measurement.measures.values(), key=lambda own: own.key not in chosen):
        name = chosen.get(measure.key, measure.usual)
        if name and name.casefold() not in taken and len(found) < MAX_NAMES:
            taken.add(name.casefold())
            found[measure.key] = name
    return {found[key]: measure for key, measure in measurement.measures.items() if key in found}


def rename(user: User, measurement: Measurement, pairs: Sequence[tuple[str, str]]) -> None:
    """`pairs` are the name and the measure of every covariate that is to join data sets."""
    area = measurement.study_area
    with writing(user, area, Ability.ANALYSE):
        refuse_positions(area.id, {"": [name for name, _ in pairs]})
        taken, names = _taken(area), dict[str, str]()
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
        settings, before = recipes.settings_of(area), named(measurement)
        kept = {key: name for key, name in settings.names.items() if key not in measurement.measures}
        settings.names = kept | {key: "" for key, own in measurement.measures.items() if own.usual} | names
        settings.save()
        if named(measurement) != before:
            outdate_data_sets(area)


def outdate_data_sets(area: models.StudyArea) -> None:
    models.StudyArea.objects.filter(id=area.id).update(revision=F("revision") + 1)


def grid(measurement: Measurement, key: str, territories: Iterable[Any], years: range) -> Floats:
    """An array of the measurement for those territories' IDs and those years. Blank where it has none."""
    places, values = {own[0]: at for at, own in enumerate(measurement.recipe["territories"])}, measurement.arrays[key]
    whole = np.broadcast_to(values, (max(len(places), 1), len(measurement.years)))
    down = [places.get(str(own), -1) for own in territories] if not is_of_the_year(key) else [0]
    across = [year - measurement.years[0] if year in measurement.years else -1 for year in years]
    return np.pad(whole.astype(float), ((0, 1), (0, 1)), constant_values=np.nan)[np.ix_(down, across)]


def is_of_the_year(key: str) -> bool:
    return key.startswith(("weather.", "series.")) or ":marks" in key


def covariates(measurement: Measurement, territories: Sequence[Any], years: range) -> dict[str, Covariate]:
    found = {}
    for name, measure in named(measurement).items():
        if is_of_the_year(measure.key):
            found[name] = Covariate("year", grid(measurement, measure.key, (), years)[0])
        elif measure.source == Layer.Kind.ELEVATION:
            found[name] = Covariate("unit", grid(measurement, measure.key, territories, measurement.years[:1])[:, 0])
        else:
            found[name] = Covariate("unit_year", grid(measurement, measure.key, territories, years))
    return found


class Sources(NamedTuple):
    """For a data set: each covariate's meaning, its `origin`, and notes on their quality."""

    about: dict[str, str]
    origin: dict[str, Any]
    notes: list[str]


def sources(area: models.StudyArea, used: Mapping[str, object], years: range) -> Sources:
    """Raises Invalid while layers are being measured, since the data set would lack them."""
    newest, measurement = area.measurements.defer("packed").order_by("-created_at").first(), latest(area)
    if newest and newest.is_active:
        raise Invalid("The habitat layers are being measured. Try again when that has finished, or cancel it.")
    notes = ["The last measuring of the habitat layers failed."] * bool(newest and newest.state == Run.State.FAILED)
    if not measurement or not (names := {n: own for n, own in named(measurement).items() if n in used}):
        return Sources({}, {}, notes)
    if changes := recipes.changes_since(measurement.recipe, recipes.recipe_of(area)):
        notes.append(f"Since habitat was measured, {' and '.join(changes)}. Measure it again, then build again.")
    files = Layer.objects.filter(id__in=measurement.recipe["layers"]).order_by("source", "year", "added_at")
    origin = {
        "measurement": str(measurement.id),
        "radius_m": measurement.recipe["radius_m"],
        "covariates": [{"name": name, "measure": own.key, "about": own.about} for name, own in names.items()],
        "layers": list(files.values("source", "year", "name", "sha256")),
    }
    about = {name: own.about for name, own in names.items()}
    return Sources(about, {"habitat": origin}, notes + _quality(measurement, names, years))


def _quality(measurement: Measurement, names: Mapping[str, Measure], years: range) -> list[str]:
    said: dict[str, list[str]] = {}
    keys, codes = ([own[at] for own in measurement.recipe["territories"]] for at in (0, 1))
    for name, measure in names.items():
        words = []
        if measure.marks:
            marks = grid(measurement, measure.marks, (), years)[0]
            words += [
                f"{mark} in {spans(np.array(years)[marks == at])}"
                for at, mark in enumerate(MARKS)
                if at and at in marks
            ]
        if (
            measure.covered
            and (thin := (grid(measurement, measure.covered, keys, years) < WELL_COVERED).any(axis=1)).any()
        ):
            words.append(f"not wholly mapped in {some(np.array(codes)[thin])}")
        blank = np.isnan(grid(measurement, measure.key, keys, years))
        if blank.any():
            words.append(
                f"blank in {spans(np.array(years)[blank[0]])}"
                if is_of_the_year(measure.key)
                else f"blank for {some(np.array(codes)[blank.any(axis=1)])}"
            )
        for each in words:
            said.setdefault(each, []).append(name)
    return [f"{some(own)}: {words}." for words, own in said.items()]


def unnamed(measurement: Measurement) -> list[str]:
    """A warning for each source with a measure that would have joined data sets, had its name been free."""
    chosen, used = recipes.settings_of(measurement.study_area).names, {own.key for own in named(measurement).values()}
    lost = [own for own in measurement.measures.values() if chosen.get(own.key, own.usual) and own.key not in used]
    return [
        f"{source}: these names are taken or too many, so they join no data set until you give them others: "
        f"{some(chosen.get(own.key, own.usual) for own in lost if own.source == source)}."
        for source in dict.fromkeys(own.source for own in lost)
    ]
