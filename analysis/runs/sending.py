"""What pages and the API do with a saved run: send it to a worker, or cancel it."""

from analysis.models import Run
from owlsite.accounts import access
from owlsite.accounts.models import User

from .execute import JOB


def send_on_commit(run: Run) -> Run:
    """Wake a worker for the run once the current transaction commits, and return the run."""
    JOB.send_on_commit(run.id)
    return run


def cancel(user: User, run: Run) -> None:
    """Cancel the run, and any runs that it is still waiting for."""
    access.require(user, run.study_area_id, access.Ability.ANALYSE)
    upstream_ids = run.plan.get("runs", ())
    JOB.cancel(Run.objects.filter(id__in=[run.id, *upstream_ids]))
