"""A result's tables as pandas DataFrames."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from analysis.engine import ModelError
from analysis.engine.errors import some_of
from analysis.engine.fitting.prediction import FittedModel
from analysis.engine.results import Estimate, FitResult, Result, SetResult, SingleResult, SmoothedStates
from analysis.output.workbook import effects_table
from analysis.presentation.estimate_tables import NUMBER_NAMES, full_table, label_names

if TYPE_CHECKING:
    import pandas as pd

    CovariateValues = pd.DataFrame | pd.Series | Mapping[str, object]


def table_frame(result: Result, name: str) -> "pd.DataFrame":
    """Return the table of this name, or raise a ModelError that lists those the result has."""
    import pandas as pd

    if name == "estimates":
        return estimates_frame(result.estimates, "parameter")
    if name == "derived":
        return estimates_frame(result.derived, "quantity")
    if name == "tests":
        return pd.DataFrame([vars(test) for test in getattr(result, "tests", ())])

    available = ["estimates", "derived", "tests"]
    if isinstance(result, SetResult):
        if name == "models":
            return _models_frame(result)
        available.append("models")
    if isinstance(result, SingleResult):
        if name == "coefficients":
            return estimates_frame(result.coefficients, "parameter")
        if name == "effects":
            effects = effects_table(result.effects or [])
            return pd.DataFrame(effects.rows, columns=effects.header)
        available += ["coefficients", "effects"]
    if isinstance(result, FitResult) and result.smoothed:
        if name == "smoothed":
            return _smoothed_frame(result.smoothed)
        available.append("smoothed")
    raise ModelError(f"This result has no table '{name}'. It has {', '.join(available)}.")


def estimates_frame(rows: Sequence[Estimate], name_column: str) -> "pd.DataFrame":
    """Return a row for each estimate. A confounded one has NaN for its numbers, as its value is arbitrary."""
    import pandas as pd

    table = full_table("", rows, name_column)
    frame = pd.DataFrame(table.rows, columns=table.header)
    frame = frame.astype(dict.fromkeys(NUMBER_NAMES, float))
    for label in label_names(rows):
        # pandas would turn years into decimals wherever another parameter has none.
        if all(isinstance(row.labels.get(label, 0), int) for row in rows):
            frame[label] = frame[label].astype("Int64")
    return frame


def _models_frame(result: SetResult) -> "pd.DataFrame":
    import pandas as pd

    rows = []
    for stage in result.stages:
        for model in stage.models:
            texts = {"formulas": ", ".join(model.formulas), "remarks": " ".join(model.remarks)}
            rows.append({"stage": stage.name, **model.as_dict(), **texts})
    return pd.DataFrame(rows)


def _smoothed_frame(smoothed: SmoothedStates) -> "pd.DataFrame":
    """Return a row for each state, site and year."""
    import pandas as pd

    sites = pd.Index(smoothed.sites, name="site")
    layers = []
    for layer in smoothed.layers:
        wide = pd.DataFrame(layer.values, index=sites, columns=smoothed.years, dtype=float)
        long = wide.reset_index().melt(id_vars="site", var_name="year", value_name="probability")
        layers.append(long.assign(quantity=layer.quantity, **layer.labels))
    return pd.concat(layers, ignore_index=True).astype({"year": int})


def prediction_frame(fitted: FittedModel, values: "CovariateValues") -> tuple["pd.DataFrame", list[str]]:
    """Return the predictions for each row of `values`, under that row's index; and the warnings to give."""
    predictors = {name.casefold() for name in fitted.predictors()}
    cases = _with_index_covariates(_cases_frame(values), predictors)
    cautions = []
    unused = [column for column in cases.columns if str(column).casefold() not in predictors]
    # If no column is a covariate of the model, the engine's own error names the first and suggests another.
    if unused and len(unused) < len(cases.columns):
        cautions.append(f"These columns are not in the model, so they were not used: {some_of(map(str, unused))}.")
        cases = cases.drop(columns=unused)

    rows: list[Estimate] = []
    positions = []
    for position, case in enumerate(cases.to_dict("records")):
        try:
            predictions, case_warnings = fitted.predict([_as_case(case)])
        except ModelError as error:
            raise ModelError(f"The values to predict at, index {cases.index[position]}: {error}") from None
        rows += predictions
        positions += [position] * len(predictions)
        cautions += case_warnings
    frame = estimates_frame(rows, "parameter").set_index(cases.index.take(positions))
    return frame, list(dict.fromkeys(cautions))


def _cases_frame(values: "CovariateValues") -> "pd.DataFrame":
    """Return a row for each case. One row of a frame, or a dictionary of single values, is one case."""
    import pandas as pd

    if isinstance(values, pd.Series):
        values = values.to_frame().T
    if isinstance(values, Mapping) and all(map(pd.api.types.is_scalar, values.values())):
        values = pd.DataFrame([values])
    try:
        cases = pd.DataFrame(values)
    except (ValueError, TypeError) as error:
        raise ModelError(f"The values to predict at do not make a table: {error}") from None
    if not len(cases):
        raise ModelError("There are no values to predict at. Give a frame with a column for each covariate.")
    titles = pd.Index([str(column).casefold() for column in cases.columns])
    if titles.has_duplicates:
        raise ModelError(f"The values to predict at have two columns named '{cases.columns[titles.duplicated()][0]}'.")
    return cases


def _with_index_covariates(cases: "pd.DataFrame", predictors: Collection[str]) -> "pd.DataFrame":
    """Copy into the columns each level of the index that is named for a covariate, since `fit` reads those too."""
    missing = set(predictors) - {str(column).casefold() for column in cases.columns}
    for level, name in enumerate(cases.index.names):
        if name is not None and str(name).casefold() in missing:
            cases = cases.assign(**{str(name): cases.index.get_level_values(level)})
    return cases


def _as_case(row: Mapping[Any, Any]) -> dict[str, object]:
    import pandas as pd

    case: dict[str, object] = {}
    for column, value in row.items():
        if pd.isna(value):
            raise ModelError(f"{column} is blank.")
        # A column of True and False was fitted as 1 and 0.
        case[str(column)] = int(value) if isinstance(value, bool) else value
    return case
