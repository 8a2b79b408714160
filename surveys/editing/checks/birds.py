"""The checks of birds, bands, captures and resights."""

from surveys.editing.draft import Draft
from surveys.editing.lookups import look_up
from surveys.models import Band, Bird, Capture, Resight, StudyArea
from surveys.protocol.bands import band_number
from surveys.queries.identities import colour_index
from surveys.queries.rows import as_uuid

from .common import check_code, check_monitored, check_past, check_unlocked, follow_visit, lock_message, other_records


def usual_measurements(area: StudyArea) -> dict[str, tuple[int, int]]:
    """Return the usual least and most of each measurement of a capture. Only the spotted owl's are known."""
    if area.species != "spotted_owl":
        return {}
    return {"weight_g": (250, 950), "wing_mm": (150, 360), "tail_mm": (0, 260)}


def check_bird(draft: Draft[Bird]) -> None:
    bird = draft.record
    check_code(draft)
    check_past(draft, "fate_date", bird.fate_date)
    if bool(bird.fate) != bool(bird.fate_date):
        missing = "fate" if bird.fate_date else "fate_date"
        draft.error(missing, "Give both the fate and its date, or neither.")
    if draft.before and draft.changed("fate", "fate_date"):
        _check_death_changes_no_locked_season(draft)
    if not bird.hatch_year:
        return
    if bird.fate_date:
        if bird.hatch_year > bird.fate_date.year:
            draft.error("hatch_year", "This is after the bird's fate.")
    elif bird.hatch_year > draft.area.today().year:
        draft.error("hatch_year", "This is in the future.")


def _check_death_changes_no_locked_season(draft: Draft[Bird]) -> None:
    """A death leaves out every later encounter, so adding, moving or removing one affects every season since."""
    old = (draft.stored_value("fate"), draft.stored_value("fate_date"))
    new = (draft.record.fate, draft.record.fate_date)
    death_years = [day.year for fate, day in (old, new) if fate == "dead" and day]
    if not death_years:
        return
    affected_years = range(min(death_years), draft.area.today().year + 1)
    message = lock_message(draft.area, *affected_years)
    if message:
        draft.error("fate_date", message)


def check_band(draft: Draft[Band]) -> None:
    band = draft.record
    if band.kind == Band.Kind.METAL:
        _check_metal_band(draft)
    else:
        _check_coloured_band(draft)
    if bool(band.bird_id) != bool(band.date_on):
        missing = "date_on" if band.bird_id else "bird"
        draft.error(missing, "A band on a bird needs both the bird and the date it went on.")
    check_past(draft, "date_on", band.date_on)
    check_past(draft, "date_off", band.date_off)
    if band.date_on and band.date_off and band.date_off < band.date_on:
        draft.error("date_off", "The band comes off before it went on.")
    # A band put on in a locked season can still come off in an open one.
    if draft.changed("kind", "number", "leg", "colour", "pattern", "tab", "bird", "date_on"):
        check_unlocked(draft, "date_on")
    if draft.changed("date_off"):
        check_unlocked(draft, "date_off")


def _check_metal_band(draft: Draft[Band]) -> None:
    band = draft.record
    try:
        band.number = band_number(band.number)
    except ValueError as error:
        draft.error("number", str(error))
        return
    duplicate = other_records(draft).filter(kind=Band.Kind.METAL, number=band.number).first()
    if duplicate:
        where = f"on bird {duplicate.bird}" if duplicate.bird else "in stock"
        draft.error("number", f"Band {duplicate} is already {where}.")
    if band.colour or band.tab:
        draft.error("colour", "A metal band has no colour. Enter the colour band as a band of its own.")


def _check_coloured_band(draft: Draft[Band]) -> None:
    """Check a colour or cohort band. Only a colour band is meant to be unique."""
    band = draft.record
    if band.number:
        draft.error("number", "Only a metal band has a number.")
    if not band.colour:
        draft.error("colour", "Choose the band's colour.")
    if band.bird_id and not band.leg:
        draft.error("leg", "Choose the leg.")
    if band.kind != Band.Kind.COLOUR or not band.bird_id or not band.date_on:
        return
    worn = colour_index(draft.area, other_records(draft).filter(colour=band.colour, tab=band.tab))
    other_wearers = {as_uuid(bird) for bird in worn.candidates(band.colours, band.date_on)} - {band.bird_id}
    if other_wearers:
        names = ", ".join(sorted(str(bird) for bird in Bird.objects.filter(id__in=other_wearers)))
        message = f"{names} wears these colours too and is not known to be dead, so a resight would fit both."
        draft.ask_to_confirm("colour", message, also=("leg", "pattern", "tab", "bird"))


def check_capture(draft: Draft[Capture]) -> None:
    capture = draft.record
    follow_visit(draft)
    check_monitored(draft, capture.territory, capture.date.year)
    if capture.sex == "male" and capture.brood_patch == "present":
        message = "Only females have a brood patch, so this will not count as nesting."
        draft.ask_to_confirm("brood_patch", message, also=("sex",))
    if draft.before and draft.changed("bird"):
        put_on_that_day = Band.objects.filter(bird=draft.before["bird"], date_on=draft.before["date"])
        for band in put_on_that_day[:1]:
            message = f"The band {band} went on {band.bird} that day, and stays there until it is corrected."
            draft.ask_to_confirm("bird", message)
    for name, (least, most) in usual_measurements(draft.area).items():
        value = getattr(capture, name)
        if value is not None and not least <= value <= most:
            draft.ask_to_confirm(name, f"A spotted owl is usually between {least} and {most}.")


def check_resight(draft: Draft[Resight]) -> None:
    resight = draft.record
    follow_visit(draft)
    if resight.bird_id:
        # A resight that names its bird needs no colours.
        return
    for name in ("colour", "leg"):
        if not getattr(resight, name):
            draft.error(name, f"Choose the {name} that was seen.")
    if resight.colour and resight.leg and resight.certainty == Resight.Certainty.SURE:
        _check_some_bird_wore_the_colours(draft)


def _check_some_bird_wore_the_colours(draft: Draft[Resight]) -> None:
    resight = draft.record
    similar_bands = Band.objects.filter(study_area=draft.area, colour=resight.colour, tab=resight.tab)
    worn = look_up((resight.colour, resight.tab), lambda: colour_index(draft.area, similar_bands))
    if worn.candidates(resight.colours, resight.date):
        return
    if similar_bands.filter(kind=Band.Kind.COHORT, pattern=resight.pattern).exists():
        cause = "This is a cohort band, which names no one bird"
    else:
        cause = "No living bird wore these colours then"
    message = f"{cause}. If you read them right, it will be kept for review."
    draft.ask_to_confirm("colour", message, also=("leg", "pattern", "tab"))
