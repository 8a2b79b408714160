"""The fits of a data set ranked together, and a finished set ranked by another criterion."""

from analysis.engine.results import FitRanking, FitResult
from analysis.engine.sets.ranking import criterion_name
from analysis.engine.sets.separate_fits import NamedFit, rank_fits
from analysis.models import DataSet, Run
from owlsite.accounts.models import User
from surveys.editing import Invalid

from . import jobs, launch

MOST_FITS = 200


def fits_of(data_set: DataSet, criterion: str) -> list[FitRanking]:
    """Tables of the data set's newest finished fits, numbered from the oldest of them."""
    finished = data_set.runs.filter(kind=Run.Kind.FIT, state=Run.State.DONE)
    runs = list(finished.order_by("-created_at")[:MOST_FITS])
    if not runs:
        return []
    with launch.as_invalid():
        data = jobs.data_of(runs[0])
    fits = []
    for run in reversed(runs):
        assert isinstance(run.result, FitResult)
        fits.append(NamedFit(run.result, data, run.name, str(run.id)))
    return rank_fits(fits, criterion)


def rerank(user: User, run: Run, criterion: str) -> Run:
    """The run of the same set under another criterion, which is queued unless there is one already.

    The set is fitted again because another winner of one stage changes which models the later stages hold.
    """
    if run.kind != Run.Kind.SET or not run.result:
        raise Invalid("This needs a finished set.")
    if criterion == run.plan["criterion"]:
        return run
    settings = run.settings | {"criterion": criterion}
    sets = run.data_set.runs.filter(kind=Run.Kind.SET, seed=run.seed).defer("result_json")
    for other in sets.exclude(state__in=[Run.State.FAILED, Run.State.CANCELLED]).order_by("-created_at"):
        is_same_set = other.plan == run.plan | {"criterion": criterion}
        if is_same_set and other.settings | {"criterion": criterion} == settings:
            return other
    ending = f", by {criterion_name(criterion, run.plan['c_hat'])}"
    stem = run.name.removesuffix(f", by {criterion_name(run.plan['criterion'], run.plan['c_hat'])}")
    name = stem[: launch.MAX_NAME - len(ending)] + ending
    made = launch.prepare_set(user, run.data_set, run.plan["definition"], settings, run.plan["use"], run.seed, name)
    return launch.send_on_commit(made)
