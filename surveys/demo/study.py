"""Makes a whole simulated study area, and saves it."""

import io
import random
from collections.abc import Callable, Mapping
from uuid import uuid4

from django.core.files.uploadedfile import SimpleUploadedFile

from owlsite.accounts.models import Membership, Role, User
from surveys import editing
from surveys.editing import KINDS, Edit
from surveys.editing.photos import save_photo
from surveys.models import SimulatedTruth, Station, StudyArea, Visit
from surveys.protocol.evidence import Point

from .fieldwork import Fieldwork
from .landscape import Landscape
from .ledger import Ledger
from .owls import simulate
from .population import Population
from .upsets import Effort, Fortunes

TERRITORIES = 75
YEARS = range(2006, 2026)
SEED = 1
BANDS_IN_STOCK = 40
BOUNDARY_MARGIN_DEGREES = 0.012
DESCRIPTION = (
    "Simulated data: no real owls, nests or people. The owls were simulated with falling survival and immigration, "
    "in a simulated forest with a fire, harvests and weather, and then the records that crews would have made of them."
)


def add_simulated_study(
    slug: str,
    people: Mapping[str, User],
    seed: int = SEED,
    territories: int = TERRITORIES,
    years: range = YEARS,
    add_layers: Callable[[User, StudyArea, Landscape], None] | None = None,
    fortunes: Fortunes | None = None,
    effort: Effort | None = None,
) -> StudyArea:
    """Simulate a population and the fieldwork on it, and save them as a new study area.

    `people` are its members, by role. If `add_layers` is given, the owls live in a simulated landscape, and that
    function is called to store its maps. `fortunes` and `effort` make the study untidy.
    """
    rng = random.Random(seed)
    population = simulate(rng, territories, years, with_landscape=bool(add_layers), fortunes=fortunes)
    area = _add_area(slug, people, population)

    ledger = Ledger(area, people[Role.CREW], rng)
    crews = [Fieldwork(ledger, f"T{number:02}", core) for number, core in enumerate(population.cores, 1)]
    _survey(rng, crews, population, effort or Effort())
    ledger.stock(BANDS_IN_STOCK)
    _save_in_bulk(ledger, crews)
    _add_examples(area, people, ledger.records[Visit])
    if add_layers and population.landscape:
        add_layers(people[Role.BIOLOGIST], area, population.landscape)
    return area


def _add_area(slug: str, people: Mapping[str, User], population: Population) -> StudyArea:
    area = StudyArea.objects.create(
        slug=slug,
        name="Demo Forest (simulated)",
        description=DESCRIPTION,
        is_simulated=True,
        utm_zone=10,
        utm_datum="NAD83",
        boundary=_boundary(population.cores),
    )
    SimulatedTruth.objects.create(study_area=area, values=population.truth())
    for role, user in people.items():
        Membership.objects.create(user=user, study_area=area, role=role)
    return area


def _boundary(cores: list[Point]) -> dict[str, object]:
    """Return a GeoJSON polygon that encloses the cores with a margin."""
    import shapely

    points = shapely.MultiPoint([(longitude, latitude) for latitude, longitude in cores])
    outline = points.convex_hull.buffer(BOUNDARY_MARGIN_DEGREES, quad_segs=2)
    ring = [[round(longitude, 5), round(latitude, 5)] for longitude, latitude in outline.exterior.coords]
    return {"type": "Polygon", "coordinates": [ring]}


def _survey(rng: random.Random, crews: list[Fieldwork], population: Population, effort: Effort) -> None:
    """Make each season's records. There is a crew for each territory."""
    years = population.years
    discovered_in = effort.discoveries(rng, population.has_owls(), years)
    for year, homes in zip(years, population.homes, strict=True):
        if year in effort.unsurveyed_years:
            continue
        surveys = effort.surveys_in(year, years)
        for territory, (crew, home) in enumerate(zip(crews, homes, strict=True)):
            first_year = discovered_in.get(territory, years[0])
            if first_year is None or year < first_year:
                continue
            # A territory is discovered because its owls answered.
            is_discovery = territory in discovered_in and year == first_year
            chance_heard = 1 if is_discovery else effort.chance_heard(year, years)
            crew.season(year, home, surveys, chance_heard)


def _save_in_bulk(ledger: Ledger, crews: list[Fieldwork]) -> None:
    """Save the records without the write path's checks. A test puts them through those."""
    for model, records in ledger.records.items():
        model.objects.bulk_create(records, batch_size=1000)
    link_model = Station.territories.through
    links = []
    for crew in crews:
        links += [link_model(station=station, territory=crew.territory) for station in crew.stations]
    link_model.objects.bulk_create(links)


def _add_examples(area: StudyArea, people: Mapping[str, User], visits: list[Visit]) -> None:
    """Add two slips for the Review page, an override and a photo. None of them changes a history."""
    crew = people[Role.CREW]
    newest_first = visits[::-1]
    night = next(visit for visit in newest_first if visit.kind == Visit.Kind.NIGHT and not visit.cancelled)
    walk_in = next(visit for visit in newest_first if visit.kind == Visit.Kind.WALK_IN and visit.detections.exists())

    duplicate = {name: getattr(night, name) for name in ("territory", "kind", "started_at", "ended_at", "observers")}
    editing.save(crew, area, KINDS["visits"], Edit(uuid4(), duplicate))

    misread = {"visit": walk_in, "leg": "left", "colour": "black", "pattern": "striped", "tab": "pink"}
    editing.save(crew, area, KINDS["resights"], Edit(uuid4(), misread, confirmed=True))

    override = {
        "territory": walk_in.territory,
        "year": walk_in.date.year,
        "occupied": True,
        "reason": "A simulated example.",
    }
    editing.save(people[Role.BIOLOGIST], area, KINDS["overrides"], Edit(uuid4(), override))

    photo = {"visit": walk_in, "caption": "A simulated photo"}
    save_photo(crew, area, Edit(uuid4(), photo), _placeholder_picture())


def _placeholder_picture() -> SimpleUploadedFile:
    from PIL import Image, ImageDraw

    picture = Image.new("RGB", (640, 420), "#2f5d46")
    ImageDraw.Draw(picture).text((320, 210), "Simulated photo", anchor="mm", font_size=48)
    file = io.BytesIO()
    picture.save(file, "PNG")
    return SimpleUploadedFile("simulated.png", file.getvalue())
