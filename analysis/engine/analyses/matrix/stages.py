"""Matching the age classes of an upstream fit to the four stages of the matrix: juvenile, S1, S2 and adult."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.engine.analyses.rates import Rate
from analysis.engine.errors import ModelError
from analysis.engine.families.ages import marked_as_juvenile

STAGE_NAMES = {
    "juvenile": ("juvenile", "juv", "j", "hy"),
    "S1": ("s1", "sa1", "subadult1", "sy", "1", "subadult", "sub"),
    "S2": ("s2", "sa2", "subadult2", "ty", "2", "subadult", "sub"),
    "adult": ("adult", "ad", "a", "aty", "asy", "ahy", "3+"),
}
"""The names by which data may call each stage, in lower case. The stages are in order of age, from 0 years."""

AgeCovariate = dict[str, str | float]
"""The covariate to predict at, such as {"age": "adult"}. It is empty if the rate does not depend on age."""


def age_of_stage(rate: Rate, stage: str) -> AgeCovariate | None:
    """Return the age at which to predict a rate for a stage, or None for juveniles if the fit has none.

    A subadult class that the fit lacks takes the adults' rate.
    """
    for term in ("since_marking", "age_at_marking", "age_at_release"):
        if rate.find(term):
            raise ModelError(f"A stage's survival cannot be told from a model with {term}. Use the term age.")

    age_name = rate.find("age")
    if not age_name:
        _refuse_pooled_juveniles(rate)
        return None if stage == "juvenile" else {}

    age = _age_class(rate, stage) if rate.levels("age") else _age_in_years(rate, age_name, stage)
    return None if age is None else {age_name: age}


def _refuse_pooled_juveniles(rate: Rate) -> None:
    if rate.run.model != "cjs":
        return
    birds = rate.fitted.family.data
    if marked_as_juvenile(birds.covariates, len(birds.units), None).any():
        raise ModelError(
            "The survival model pools juveniles with adults. Give phi the term age, or set birds=territorial."
        )


def _age_in_years(rate: Rate, age_name: str, stage: str) -> float | None:
    """Where age is a number, use the stage's own age as far as the data reach, and for adults their median age."""
    observed = rate.observed(age_name)
    stage_age = list(STAGE_NAMES).index(stage)
    if stage == "adult":
        adult_ages = np.unique(observed[observed >= min(stage_age, observed.max())])
        return float(np.median(adult_ages))
    if stage == "juvenile" and stage_age < observed.min():
        return None
    return float(np.clip(stage_age, observed.min(), observed.max()))


def _age_class(rate: Rate, stage: str) -> str | None:
    """Where age is a category, find the level that stands for the stage."""
    levels = rate.levels("age")
    level_by_name = {level.casefold(): level for level in levels}
    stage_names = _stage_names(rate)
    for name, level in level_by_name.items():
        if not any(name in names for names in stage_names.values()):
            raise ModelError(
                f"The {rate.run.model} fit's age class {level} is no stage of the matrix. "
                "Name the classes juvenile, S1, S2 (or subadult for both) and adult."
            )

    adult_levels = [level_by_name[name] for name in stage_names["adult"] if name in level_by_name]
    if not adult_levels:
        raise ModelError(f"The {rate.run.model} fit has no age class named adult. It has {', '.join(levels)}.")
    stage_levels = [level_by_name[name] for name in stage_names[stage] if name in level_by_name]
    if stage_levels:
        return stage_levels[0]
    return None if stage == "juvenile" else adult_levels[0]


def _stage_names(rate: Rate) -> Mapping[str, Sequence[str]]:
    """Return the names of each stage: the fit's setting `ages` if that starts with juveniles, or the usual ones."""
    classes = [name.strip().casefold() for name in rate.run.result.settings.get("ages", "").split(",")]
    starts_with_subadults = classes[0] in STAGE_NAMES["S1"] or classes[0] in STAGE_NAMES["S2"]
    if len(classes) < 2 or starts_with_subadults:
        return STAGE_NAMES
    return {
        "juvenile": [classes[0]],
        "S1": [classes[1]],
        "S2": [classes[min(2, len(classes) - 1)]],
        "adult": [classes[-1]],
    }
