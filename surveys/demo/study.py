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
from .owls import Population, simulate
from .upsets import Effort, Fortunes

TERRITORIES, YEARS, SEED = 75, range(2006, 2026), 1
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
    """`people` are by role. The records are loaded in bulk; a test puts them through the write path's checks.

    With `add_layers`, which stores it, the owls have a landscape. `fortunes` and `effort` make the study untidy.
    """
    rng = random.Random(seed)
    population = simulate(rng, territories, years, bool(add_layers), fortunes)
    area = StudyArea.objects.create(
        slug=slug, name="Demo Forest (simulated)", description=DESCRIPTION, is_simulated=True, utm_zone=10,
        utm_datum="NAD83", boundary=_boundary(population.cores),
    )  # fmt: skip
    SimulatedTruth.objects.create(study_area=area, values=population.truth())
    for role, user in people.items():
        Membership.objects.create(user=user, study_area=area, role=role)

    ledger = Ledger(area, people[Role.CREW], rng)
    crews = [Fieldwork(ledger, f"T{number:02}", core) for number, core in enumerate(population.cores, 1)]
    _survey(rng, crews, population, effort or Effort())
    ledger.stock(40)
    for model, made in ledger.records.items():
        model.objects.bulk_create(made, batch_size=1000)
    served = Station.territories.through
    served.objects.bulk_create(served(station=s, territory=crew.territory) for crew in crews for s in crew.stations)
    _add_examples(area, people, ledger.records[Visit])
    if add_layers and population.landscape:
        add_layers(people[Role.BIOLOGIST], area, population.landscape)
    return area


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
            is_discovery = territory in discovered_in and year == first_year
            crew.season(year, home, surveys, 1 if is_discovery else effort.chance_heard(year, years))


def _boundary(cores: list[Point]) -> dict[str, object]:
    import shapely

    outline = shapely.MultiPoint([(longitude, latitude) for latitude, longitude in cores]).convex_hull.buffer(0.012, 2)
    return {"type": "Polygon", "coordinates": [[[round(x, 5), round(y, 5)] for x, y in outline.exterior.coords]]}


def _add_examples(area: StudyArea, people: Mapping[str, User], visits: list[Visit]) -> None:
    """A photo, an override, and two slips for the review queue. None of them changes a history."""
    from PIL import Image, ImageDraw

    crew = people[Role.CREW]
    night = next(visit for visit in reversed(visits) if visit.kind == Visit.Kind.NIGHT and not visit.cancelled)
    twice = {name: getattr(night, name) for name in ("territory", "kind", "started_at", "ended_at", "observers")}
    editing.save(crew, area, KINDS["visits"], Edit(uuid4(), twice))

    walk_in = next(
        visit for visit in reversed(visits) if visit.kind == Visit.Kind.WALK_IN and visit.detections.exists()
    )
    misread = {"visit": walk_in, "leg": "left", "colour": "black", "pattern": "striped", "tab": "pink"}
    editing.save(crew, area, KINDS["resights"], Edit(uuid4(), misread, confirmed=True))
    ruling = {
        "territory": walk_in.territory,
        "year": walk_in.date.year,
        "occupied": True,
        "reason": "A simulated example.",
    }
    editing.save(people[Role.BIOLOGIST], area, KINDS["overrides"], Edit(uuid4(), ruling))

    picture, file = Image.new("RGB", (640, 420), "#2f5d46"), io.BytesIO()
    ImageDraw.Draw(picture).text((320, 210), "Simulated photo", anchor="mm", font_size=48)
    picture.save(file, "PNG")
    edit = Edit(uuid4(), {"visit": walk_in, "caption": "A simulated photo"})
    save_photo(crew, area, edit, SimpleUploadedFile("simulated.png", file.getvalue()))
