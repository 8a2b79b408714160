from django.core.management.base import CommandError

from surveys.models import StudyArea


def find_area(slug: str | None) -> StudyArea:
    """The one with this address, or the only one."""
    found = list(StudyArea.objects.filter(**{"slug": slug} if slug else {}))
    if len(found) != 1:
        known = ", ".join(StudyArea.objects.values_list("slug", flat=True)) or "none yet"
        raise CommandError(f"Name the study area with --area. This site has: {known}.", returncode=2)
    return found[0]
