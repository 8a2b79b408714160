"""The manual's "Bad weather": owls found in it count, but it cannot show that an owl is absent."""

from .findings import Finding

BAD_PRECIPITATION = ("rain", "snow")
BAD_WIND = "strong"


def is_bad_weather(precipitation: str, wind: str) -> bool:
    """Bad weather is rain or snow (Franklin et al. 2000), or strong wind (Owlsite's own rule). Fog and drizzle are not.

    surveys/queries/surveys.py asks this only of the visits that match one of the constants above.
    """
    return precipitation in BAD_PRECIPITATION or wind == BAD_WIND


def can_show_absence(finding: Finding) -> bool:
    """A visit says something about an owl that it did not find only if it counts, and was not in bad weather."""
    return finding.state is not None and not finding.survey.in_bad_weather
