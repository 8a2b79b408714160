from surveys.editing.draft import Draft
from surveys.editing.lookups import asked
from surveys.models import Band, Bird, Capture, Resight, StudyArea
from surveys.protocol.bands import band_number
from surveys.queries.identities import colour_index
from surveys.queries.rows import as_uuid

from .common import check_code, check_monitored, check_past, follow_visit, lock_message, others, year_of


def usual_measurements(area: StudyArea) -> dict[str, tuple[int, int]]:
    spotted_owl = {"weight_g": (250, 950), "wing_mm": (150, 360), "tail_mm": (0, 260)}
    return spotted_owl if area.species == "spotted_owl" else {}


def bird(draft: Draft[Bird]) -> None:
    record = draft.record
    check_code(draft)
    check_past(draft, "fate_date", record.fate_date)
    if bool(record.fate) != bool(record.fate_date):
        draft.error("fate" if record.fate_date else "fate_date", "Give both the fate and its date, or neither.")
    if draft.changed("fate", "fate_date"):
        deaths = [values["fate_date"] for values in (draft.before or {}, vars(record)) if values.get("fate") == "dead"]
        # A death leaves out every later encounter.
        affected = range(min((day.year for day in deaths if day), default=9999), draft.area.today().year + 1)
        if draft.before and (message := lock_message(draft.area, *affected)):
            draft.error("fate_date", message)
    if record.hatch_year and record.hatch_year > (year_of(record.fate_date) or draft.area.today().year):
        draft.error("hatch_year", "This is after the bird's fate." if record.fate_date else "This is in the future.")


def band(draft: Draft[Band]) -> None:
    record = draft.record
    if record.kind == Band.Kind.METAL:
        _check_number(draft)
    else:
        if record.number:
            draft.error("number", "Only a metal band has a number.")
        _check_colours(draft)
    if bool(record.bird_id) != bool(record.date_on):
        draft.error(
            "date_on" if record.bird_id else "bird", "A band on a bird needs both the bird and the date it went on."
        )
    for name in ("date_on", "date_off"):
        check_past(draft, name, getattr(record, name))
    if record.date_on and record.date_off and record.date_off < record.date_on:
        draft.error("date_off", "The band comes off before it went on.")
    # A band put on in a locked season can still come off in an open one.
    described = ("kind", "number", "leg", "colour", "pattern", "tab", "bird", "date_on")
    for name, names in (("date_on", described), ("date_off", ("date_off",))):
        if draft.changed(*names) and (
            text := lock_message(draft.area, getattr(record, name), (draft.before or {}).get(name))
        ):
            draft.error(name, text)


def _check_number(draft: Draft[Band]) -> None:
    record = draft.record
    try:
        record.number = band_number(record.number)
    except ValueError as error:
        draft.error("number", str(error))
        return
    if twin := others(draft).filter(kind=Band.Kind.METAL, number=record.number).first():
        draft.error("number", f"Band {twin} is already {f'on bird {twin.bird}' if twin.bird else 'in stock'}.")
    if record.colour or record.tab:
        draft.error("colour", "A metal band has no colour. Enter the colour band as a band of its own.")


def _check_colours(draft: Draft[Band]) -> None:
    record = draft.record
    if not record.colour:
        draft.error("colour", "Choose the band's colour.")
    if record.bird_id and not record.leg:
        draft.error("leg", "Choose the leg.")
    if record.kind == Band.Kind.COLOUR and record.bird_id and record.date_on:
        index = colour_index(draft.area, others(draft).filter(colour=record.colour, tab=record.tab))
        if wearers := {as_uuid(bird) for bird in index.candidates(record.colours, record.date_on)} - {record.bird_id}:
            names = ", ".join(sorted(str(bird) for bird in Bird.objects.filter(id__in=wearers)))
            message = f"{names} wears these colours too and is not known to be dead, so a resight would fit both."
            draft.rare("colour", message, "leg", "pattern", "tab", "bird")


def capture(draft: Draft[Capture]) -> None:
    record = draft.record
    follow_visit(draft)
    check_monitored(draft, record.territory, record.date.year)
    if record.sex == "male" and record.brood_patch == "present":
        draft.rare("brood_patch", "Only females have a brood patch, so this will not count as nesting.", "sex")
    if (before := draft.before) and draft.changed("bird"):
        for band in Band.objects.filter(bird=before["bird"], date_on=before["date"])[:1]:
            draft.rare("bird", f"The band {band} went on {band.bird} that day, and stays there until it is corrected.")
    for name, (least, most) in usual_measurements(draft.area).items():
        value = getattr(record, name)
        if value is not None and not least <= value <= most:
            draft.rare(name, f"A spotted owl is usually between {least} and {most}.")


def resight(draft: Draft[Resight]) -> None:
    record = draft.record
    follow_visit(draft)
    if record.bird_id:
        return
    for name in ("colour", "leg"):
        if not getattr(record, name):
            draft.error(name, f"Choose the {name} that was seen.")
    if not record.colour or not record.leg or record.certainty != Resight.Certainty.SURE:
        return
    alike = Band.objects.filter(study_area=draft.area, colour=record.colour, tab=record.tab)
    if not asked((record.colour, record.tab), lambda: colour_index(draft.area, alike)).candidates(
        record.colours, record.date
    ):
        is_cohort = alike.filter(kind=Band.Kind.COHORT, pattern=record.pattern).exists()
        cause = (
            "This is a cohort band, which names no one bird" if is_cohort else "No living bird wore these colours then"
        )
        draft.rare("colour", f"{cause}. If you read them right, it will be kept for review.", "leg", "pattern", "tab")
