"""The methods of a report, written from the runs themselves."""

from collections.abc import Iterator, Sequence

from analysis.codings import coding_of
from analysis.engine.formulas.parser import names_in
from analysis.models import DataSet, Run
from analysis.runs import jobs
from surveys.protocol.periods import periods
from surveys.protocol.settings import Protocol

from .published import Published

_MODELS = {
    "occupancy": (
        "Occupancy, colonization and extinction came from a multi-season occupancy model, which allows for owls that "
        "surveys missed."
    ),
    "multistate": (
        "Occupancy and reproduction came from a multistate occupancy model, which allows for missed owls and "
        "missed young."
    ),
    "two-species": "The occupancy of both species came from a two-species model, in which the barred owl is dominant.",
    "cjs": (
        "Apparent survival came from a Cormack-Jolly-Seber model of banded birds. A bird that left for good "
        "counts as dead."
    ),
    "pradel": "The rate of change came from Pradel's model of banded birds.",
    "popan": "Abundance came from the POPAN model of banded birds.",
    "nest": "Nest success came from a model of daily nest survival.",
    "reproduction": (
        "The number of young fledged was modelled by regression. Fecundity is half the young counted for "
        "each female."
    ),
    "matrix": "The rate of change (lambda) is the largest eigenvalue of a stage matrix of survival and fecundity.",
    "areas": "The study areas' rates of change were averaged, simply and with random effects.",
    "fitness": (
        "Habitat fitness is the rate of change that each territory's predicted survival and fecundity would give "
        "its holders."
    ),
    "five-state": "The numbers of adults and young came from a Bayesian five-state occupancy model.",
    "ipm": "A Bayesian integrated population model joined the counts of adults, the young and the banded birds.",
}  # fmt: skip


def _data(data_set: DataSet) -> str:
    origin = "the field records" if data_set.records_revision is not None else data_set.source.lower()
    return f"{data_set} ({data_set.summary['size']}, from {origin}, SHA-256 {data_set.sha256[:12]})"


def _fitting(run: Run) -> Iterator[str]:
    result = run.result
    if run.kind == Run.Kind.SET:
        stages, best = result["stages"], result["stages"][-1]["models"][0]
        yield (
            f"{sum(len(stage['models']) for stage in stages)} models were fitted by maximum likelihood in "
            f"{len(stages)} "
            f"stage{'s' * (len(stages) > 1)} and ranked by {result['criterion']}. Estimates are averaged over the "
            "last stage. "
            f"Its best model, with a weight of {best['weight']:.2f}, was {'; '.join(best['formulas'])}."
        )
    elif formulas := [result["reported"]] if "reported" in result else result["formulas"]:
        yield f"The model was {'; '.join(formulas)}."
    if run.kind == Run.Kind.FIT:
        yield f"It has {result['k']} parameters, and was fitted by maximum likelihood."
    if "reported" in result:
        yield f"It was fitted by {result['method']} to {result['n']:,} rows."
    if found := result.get("diagnostics"):
        yield (
            f"There were {found['chains']} chains of {found['draws']:,} draws. R-hat was at most "
            f"{found['rhat']:.3f} and "
            f"the least effective sample {found['ess']:,.0f}, so the sampling "
            f"{'passed' if result['converged'] else 'failed'} its checks."
        )
    if run.settings:
        yield f"Its settings were {', '.join(f'{name}={value}' for name, value in sorted(run.settings.items()))}."


_CHECKED = (
    "Each model whose rates do not differ freely by year was compared with one whose rates do. Where the two agree, "
    "the interval of a change in size holds both of theirs. Where they do not, the year-by-year figure is given, or "
    "no verdict."
)


def _covariates(run: Run) -> str:
    habitat, lines = run.data_set.origin.get("habitat"), run.formulas
    lines = run.result["stages"][-1]["models"][0]["formulas"] if run.kind == Run.Kind.SET else lines
    used = {name.casefold() for line in lines for name in names_in(line)}
    said = [
        f"{own['name']} is the {own['about'].removeprefix('the ')}"
        for own in (habitat or {}).get("covariates", ())
        if own["name"].casefold() in used
    ]
    return f"Here {'; '.join(said)}." * bool(said)


def _paragraph(run: Run, earlier: Sequence[Run]) -> str:
    said = [f"{run}.", coding_of(run.result).methods or _MODELS[run.model]]
    if data := jobs.data_sets_of(run):
        said.append(f"The data were {' and '.join(map(_data, data))}.")
    if earlier:
        said.append(f"It builds on {' and '.join(map(str, earlier))}.")
    said += [
        *_fitting(run),
        _covariates(run),
        f"It was run on {run.created_at:%-d %B %Y} by Owlsite {run.software_version}.",
    ]
    return " ".join(filter(None, said))


def paragraphs(protocol: Protocol, sources: Sequence[Published]) -> list[str]:
    """One for the fieldwork, and one for each run and each of the study area's own that it builds on."""
    halves, described, waiting = periods(protocol, 2001), dict[object, str](), [own.run for own in sources]
    while waiting:
        run = waiting.pop(0)
        earlier = [own for own in jobs.earlier_runs(run) if own.study_area_id == run.study_area_id]
        if run.id not in described:
            described[run.id] = _paragraph(run, earlier)
            waiting += earlier
    fieldwork = (
        f"The survey season runs from {halves[0].first:%-d %B} to {halves[-1].last:%-d %B}. Detection histories "
        f"divide it into {len(halves)} periods of half a month, unless they are by visit. "
        "Each territory's status follows from its visits by the study's protocol. Tables marked as counted are "
        "not corrected for owls that were missed. Intervals are 95% intervals."
    )
    checked = [_CHECKED] if any(source.check.yardstick == "yearly" for source in sources) else []
    return [fieldwork, *described.values(), *checked]
