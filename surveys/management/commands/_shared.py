"""What the two commands share: finding the study area that --area names, and refusing bad input."""

from django.core.management.base import CommandError

from surveys.models import StudyArea


def usage_error(text: str) -> CommandError:
    """Make the error for bad input, which exits with status 2 as argparse's own errors do."""
    return CommandError(text, returncode=2)


def find_area(slug: str | None) -> StudyArea:
    """Return the study area with this slug or, if none is given, the site's only one."""
    areas = StudyArea.objects.all()
    if slug:
        areas = areas.filter(slug=slug)
    if len(areas) != 1:
        slugs = ", ".join(StudyArea.objects.values_list("slug", flat=True)) or "none yet"
        raise usage_error(f"Name the study area with --area. This site has: {slugs}.")
    return areas[0]
