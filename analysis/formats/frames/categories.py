"""pandas' categorical columns, which are groups in their own order even when their labels are numbers."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from analysis.engine.data import Covariate

from .cells import cell_text
from .metadata import AnyData

if TYPE_CHECKING:
    import pandas as pd


def restore_categories(data: AnyData, frame: "pd.DataFrame") -> AnyData:
    """Make a category of each covariate that came from a categorical column. A table's `year` stays a number."""
    import pandas as pd

    covariates = dict(data.covariates)
    for title, dtype in frame.dtypes.items():
        name = str(title).strip()
        if isinstance(dtype, pd.CategoricalDtype) and name in covariates and name.casefold() != "year":
            labels = [cell_text(category) for category in dtype.categories.tolist()]
            covariates[name] = _as_category(covariates[name], labels)
    return replace(data, covariates=covariates)


def _as_category(covariate: Covariate, labels: list[str]) -> Covariate:
    values = covariate.values
    if not covariate.is_text:
        texts = ["" if np.isnan(number) else cell_text(number) for number in values.ravel().tolist()]
        values = np.array(texts).reshape(values.shape)
    present = set(values.ravel().tolist()) - {""}
    levels = [label for label in dict.fromkeys(labels) if label in present]
    # A reader may have tidied a label's spelling, and such a one goes last.
    levels += sorted(present.difference(levels))
    return Covariate(covariate.scope, values, levels)
