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
    """Rank the data set's newest finished fits, in a table for each group that can be compared.

    The fits are numbered from the oldest.
    """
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
    """Return the run of the same set under another criterion, queueing one unless there is one already.

    The set is fitted again because another winner of one stage changes which models the later stages hold.
    """
    if run.kind != Run.Kind.SET or not run.result:
        raise Invalid("This needs a finished set.")
    if criterion == run.plan["criterion"]:
        return run
    existing = _existing_reranking(run, criterion)
    if existing:
        return existing

    settings = run.settings | {"criterion": criterion}
    name = _name_with_criterion(run, criterion)
    reranking = launch.prepare_set(
        user, run.data_set, run.plan["definition"], settings, run.plan["use"], run.seed, name
    )
    return launch.send_on_commit(reranking)


def _existing_reranking(run: Run, criterion: str) -> Run | None:
    """Return the newest finished or active run that differs from this one only in having this criterion."""
    change = {"criterion": criterion}
    sets = run.data_set.runs.filter(kind=Run.Kind.SET, seed=run.seed).defer("result_json")
    for other in sets.exclude(state__in=[Run.State.FAILED, Run.State.CANCELLED]).order_by("-created_at"):
        has_same_plan = other.plan == run.plan | change
        has_same_settings = other.settings | change == run.settings | change
        if has_same_plan and has_same_settings:
            return other
    return None


def _name_with_criterion(run: Run, criterion: str) -> str:
    """Return the run's name with an ending such as ', by AIC', in place of any such ending that it has."""
    c_hat = run.plan["c_hat"]
    old_ending = f", by {criterion_name(run.plan['criterion'], c_hat)}"
    new_ending = f", by {criterion_name(criterion, c_hat)}"
    stem = run.name.removesuffix(old_ending)
    return stem[: launch.MAX_NAME - len(new_ending)] + new_ending
