from pathlib import Path
from uuid import UUID, uuid4

from django.db import transaction

from analysis.catalog import recipes
from analysis.datasets import store
from analysis.datasets.captures import CaptureOptions
from analysis.datasets.detections import DetectionOptions
from analysis.datasets.reproduction import ReproductionOptions
from analysis.models import DataSet, Run
from analysis.runs import analyses, launch, publishing, tallying
from analysis.runs.execute import execute
from owlsite.accounts.models import Membership, Role, User
from owlsite.environment import SetupError
from surveys.demo.study import add_simulated_study
from surveys.models import StudyArea

from .layers import add_layers

SIMULATED, ANDREWS = "demo", "h-j-andrews"
MARRAY = Path(__file__).parent / "hja-adults-marray.csv"
RATES = Path(__file__).parent / "nso-vital-rates.csv"
CREDIT = (
    "Real, published data: northern spotted owls banded at 3 years or older on the H. J. Andrews study area, Oregon, "
    "1987–1993. From Miller, DeStefano, Swindle and Meslow, Table 3, in Demography of the Northern Spotted Owl "
    "(Forsman, DeStefano, Raphael and Gutiérrez, eds.), Studies in Avian Biology 17, 1996."
)
OCCUPANCY = ["gamma ~ T + highCC", "epsilon ~ T + highCC + burned", "p ~ initial"]
SURVIVAL = ["phi ~ age + T + highCC + burned"]
REPRODUCTION = ["young ~ highCC + Pnest + (1|year)"]


def load_demo(password: str) -> None:
    """Load whatever is not there yet, and set the demo users' password. Real users and areas are never touched."""
    if clash := User.objects.filter(username__in=Role.values, is_demo=False).first():
        raise SetupError(
            f"This site has a real user named {clash.username}. Set OWLSITE_HOME to a new folder for the demo."
        )
    with transaction.atomic():
        is_loaded = User.objects.filter(is_demo=True).exists()
        people = {role: _person(role, password) for role in Role.values}
        if not is_loaded:
            _add_studies(people)
    biologist = people[Role.BIOLOGIST]
    # Fitted here and now, so that the site opens with results before any worker has started.
    for run in Run.objects.filter(created_by=biologist, attempts=0, sent_at=None, state=Run.State.QUEUED).order_by(
        "created_at"
    ):
        execute(run.id)
        publishing.publish(biologist, Run.objects.get(id=run.id))


def _person(role: str, password: str) -> User:
    user = User.objects.filter(is_demo=True, username=role).first() or User(username=role, is_demo=True)
    # Setting the same password afresh would end the user's logins.
    if not user.check_password(password):
        user.set_password(password)
        user.save()
    return user


def _add_studies(people: dict[str, User]) -> None:
    if StudyArea.objects.filter(slug__in=[SIMULATED, ANDREWS]).exists():
        raise SetupError(
            "This site has a study area at the demo's address. Set OWLSITE_HOME to a new folder for the demo."
        )
    biologist = people[Role.BIOLOGIST]
    simulated = add_simulated_study(SIMULATED, people, add_layers=add_layers)
    andrews = StudyArea.objects.create(slug=ANDREWS, name="H. J. Andrews (published data)", description=CREDIT)
    for role in (Role.BIOLOGIST, Role.MANAGER):
        Membership.objects.create(user=people[role], study_area=andrews, role=role)

    def queue(data_set: DataSet, name: str, formulas: list[str], group: UUID | None = None) -> Run:
        return launch.prepare(biologist, data_set, data_set.suits[0], formulas, {}, 0, name, group=group)

    queue(
        store.from_records(biologist, simulated, "", DetectionOptions()),
        "Occupancy, with canopy and fire",
        OCCUPANCY,
    )
    group = uuid4()
    survival = queue(
        store.from_records(biologist, simulated, "", CaptureOptions(age_classes=2)),
        "Survival by age, with canopy and fire",
        SURVIVAL,
        group,
    )
    broods = store.from_records(biologist, simulated, "", ReproductionOptions())
    name = "Young fledged, with canopy and spring rain"
    young = analyses.prepare(
        biologist, simulated, recipes.FECUNDITY.name, [], [broods], REPRODUCTION, {"missing": "drop"}, 0, name, group
    )
    analyses.prepare(
        biologist, simulated, recipes.HABITAT_FITNESS.name, [survival, young], name="Habitat fitness", group=group
    )
    tallying.count(simulated)
    rates = store.from_table(
        biologist, andrews, "Vital rates of 11 study areas (Burnham et al. 1996)", RATES.name, RATES.read_bytes()
    )
    analyses.prepare(biologist, andrews, recipes.LAMBDA.name, [], [rates], name="Lambda in 11 study areas")
    tallying.count(andrews)
    marray = store.from_files(biologist, andrews, "Adults, 1987–1993", {MARRAY.name: MARRAY.read_bytes()}, None)
    queue(marray, "Constant survival", ["p ~ sex + T"])
    queue(marray, "Survival by year", ["phi ~ year", "p ~ sex + T"])
