"""The methods of a report, written from the runs themselves."""

from collections.abc import Sequence
from uuid import UUID

from analysis.engine.formulas.parser import names_in
from analysis.engine.results import SetResult
from analysis.models import DataSet, Run
from analysis.runs import jobs
from surveys.protocol.periods import periods
from surveys.protocol.settings import Protocol

from .published import Published

ANY_YEAR = 2001
"""A season has the same days and months in every year."""
CHECKED = (
    "Each model whose rates do not differ freely by year was compared with one whose rates do. Where the two agree, "
    "the interval of a change in size holds both of theirs. Where they do not, the year-by-year figure is given, or "
    "no verdict."
)


def paragraphs(protocol: Protocol, sources: Sequence[Published]) -> list[str]:
    """Return a paragraph on the fieldwork, then one for each run and for each of the area's own that it builds on."""
    described: dict[UUID, str] = {}
    waiting = [source.run for source in sources]
    while waiting:
        run = waiting.pop(0)
        if run.id in described:
            continue
        built_on = [earlier for earlier in jobs.earlier_runs(run) if earlier.study_area_id == run.study_area_id]
        described[run.id] = _run_paragraph(run, built_on)
        waiting += built_on

    written = [_fieldwork(protocol), *described.values()]
    if any(source.check.yardstick == "yearly" for source in sources):
        written.append(CHECKED)
    return written


def _fieldwork(protocol: Protocol) -> str:
    half_months = periods(protocol, ANY_YEAR)
    return (
        f"The survey season runs from {half_months[0].first:%-d %B} to {half_months[-1].last:%-d %B}. Detection "
        f"histories divide it into {len(half_months)} periods of half a month, unless they are by visit. "
        "Each territory's status follows from its visits by the study's protocol. Tables marked as counted are "
        "not corrected for owls that were missed. Intervals are 95% intervals."
    )


def _run_paragraph(run: Run, built_on: Sequence[Run]) -> str:
    sentences = [f"{run}.", run.entry.methods_sentence(run.result)]
    data_sets = jobs.data_sets_of(run)
    if data_sets:
        sentences.append(f"The data were {' and '.join(map(_data_words, data_sets))}.")
    if built_on:
        sentences.append(f"It builds on {' and '.join(map(str, built_on))}.")
    sentences += run.entry.fitting_sentences(run.result)
    if run.settings:
        settings = ", ".join(f"{name}={value}" for name, value in sorted(run.settings.items()))
        sentences.append(f"Its settings were {settings}.")
    meanings = _habitat_meanings(run)
    if meanings:
        sentences.append(f"Here {'; '.join(meanings)}.")
    sentences.append(f"It was run on {run.created_at:%-d %B %Y} by Owlsite {run.software_version}.")
    return " ".join(sentence for sentence in sentences if sentence)


def _data_words(data_set: DataSet) -> str:
    origin = "the field records" if data_set.records_revision is not None else data_set.source.lower()
    return f"{data_set} ({data_set.summary['size']}, from {origin}, SHA-256 {data_set.sha256[:12]})"


def _habitat_meanings(run: Run) -> list[str]:
    """Say what each habitat covariate in the run's model, or in a set's best model, measures."""
    formulas = run.result.best_model.formulas if isinstance(run.result, SetResult) else run.formulas
    used = {name.casefold() for line in formulas for name in names_in(line)}
    meanings = []
    for covariate in run.data_set.habitat_covariates:
        if covariate["name"].casefold() in used:
            meanings.append(f"{covariate['name']} is the {covariate['about'].removeprefix('the ')}")
    return meanings
