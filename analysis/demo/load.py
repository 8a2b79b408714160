"""Loading the demo: a user for each role, a simulated study, and a study of published data."""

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

SIMULATED = "demo"
ANDREWS = "h-j-andrews"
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
    real_user = User.objects.filter(username__in=Role.values, is_demo=False).first()
    if real_user:
        raise SetupError(
            f"This site has a real user named {real_user.username}. Set OWLSITE_HOME to a new folder for the demo."
        )
    with transaction.atomic():
        is_loaded = User.objects.filter(is_demo=True).exists()
        users = {role: _demo_user(role, password) for role in Role.values}
        if not is_loaded:
            _add_studies(users)

    # The runs are executed in this process, so that the site opens with results before any worker has started.
    biologist = users[Role.BIOLOGIST]
    unsent = Run.objects.filter(created_by=biologist, attempts=0, sent_at=None, state=Run.State.QUEUED)
    for run in unsent.order_by("created_at"):
        execute(run.id)
        publishing.publish(biologist, Run.objects.get(id=run.id))


def _demo_user(role: str, password: str) -> User:
    """Return the demo user who is named after a role, creating them if need be."""
    user = User.objects.filter(is_demo=True, username=role).first() or User(username=role, is_demo=True)
    # Setting the same password afresh would end the user's logins.
    if not user.check_password(password):
        user.set_password(password)
        user.save()
    return user


def _add_studies(users: dict[str, User]) -> None:
    if StudyArea.objects.filter(slug__in=[SIMULATED, ANDREWS]).exists():
        raise SetupError(
            "This site has a study area at the demo's address. Set OWLSITE_HOME to a new folder for the demo."
        )
    simulated = add_simulated_study(SIMULATED, users, add_layers=add_layers)
    andrews = StudyArea.objects.create(slug=ANDREWS, name="H. J. Andrews (published data)", description=CREDIT)
    for role in (Role.BIOLOGIST, Role.MANAGER):
        Membership.objects.create(user=users[role], study_area=andrews, role=role)
    _prepare_simulated_runs(users[Role.BIOLOGIST], simulated)
    _prepare_andrews_runs(users[Role.BIOLOGIST], andrews)


def _prepare_simulated_runs(user: User, area: StudyArea) -> None:
    detections = store.from_records(user, area, "", DetectionOptions())
    _prepare_fit(user, detections, "Occupancy, with canopy and fire", OCCUPANCY)

    # Habitat fitness builds on survival and fecundity, so the three are launched as a group.
    group = uuid4()
    captures = store.from_records(user, area, "", CaptureOptions(age_classes=2))
    survival = _prepare_fit(user, captures, "Survival by age, with canopy and fire", SURVIVAL, group)
    broods = store.from_records(user, area, "", ReproductionOptions())
    fecundity = analyses.prepare(
        user,
        area,
        recipes.FECUNDITY.name,
        data_sets=[broods],
        formulas=REPRODUCTION,
        settings={"missing": "drop"},
        name="Young fledged, with canopy and spring rain",
        group=group,
    )
    analyses.prepare(
        user, area, recipes.HABITAT_FITNESS.name, [survival, fecundity], name="Habitat fitness", group=group
    )
    tallying.count(area)


def _prepare_andrews_runs(user: User, area: StudyArea) -> None:
    name = "Vital rates of 11 study areas (Burnham et al. 1996)"
    rates = store.from_table(user, area, name, RATES.name, RATES.read_bytes())
    analyses.prepare(user, area, recipes.LAMBDA.name, data_sets=[rates], name="Lambda in 11 study areas")
    tallying.count(area)

    marray = store.from_files(user, area, "Adults, 1987–1993", {MARRAY.name: MARRAY.read_bytes()}, None)
    _prepare_fit(user, marray, "Constant survival", ["p ~ sex + T"])
    _prepare_fit(user, marray, "Survival by year", ["phi ~ year", "p ~ sex + T"])


def _prepare_fit(user: User, data_set: DataSet, name: str, formulas: list[str], group: UUID | None = None) -> Run:
    """Create a run of the data set's usual model, without sending it to a worker."""
    usual_model = data_set.suits[0]
    return launch.prepare(user, data_set, usual_model, formulas, settings={}, seed=0, name=name, group=group)
