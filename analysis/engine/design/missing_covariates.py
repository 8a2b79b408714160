"""Covariates that a model needs and the data do not give."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from analysis.engine.arrays import Bools
from analysis.engine.errors import ModelError
from analysis.engine.formulas.statements import in_formula

from .cells import Cells
from .constraints import Piece


def find_blanks(
    all_cells: Mapping[str, Cells],
    pieces: Mapping[str, Sequence[Piece]],
    also: Mapping[str, Sequence[str]],
    refuse: bool,
) -> dict[str, Bools]:
    """Mark the cells that need a blank covariate, or `refuse` them. `also` names more variables for each parameter."""
    blanks = {name: np.zeros_like(cells.used) for name, cells in all_cells.items()}
    for parameter, cells in all_cells.items():
        for piece in pieces[parameter]:
            nodes = piece.source.formula.nodes() if piece.source.formula else ()
            as_factor = {node.children[0].value for node in nodes if (node.kind, node.value) == ("call", "factor")}
            with in_formula(piece.source.parameter, piece.source):
                for typed in piece.names:
                    name = cells.resolve(typed)
                    if typed not in as_factor:
                        _refuse_stray_text(cells, name)
                    blanks[parameter] |= _blank(cells, name, refuse)
        for name in also[parameter]:
            blanks[parameter] |= _blank(cells, name, refuse)
    return blanks


def _blank(cells: Cells, name: str, refuse: bool) -> Bools:
    blank = cells.blank(name)
    if refuse and blank.any():
        raise ModelError(
            f"{name} is blank for {cells.describe(blank, name)}. "
            "Fill it in, or leave those data out with the setting missing=drop."
        )
    return blank


def _refuse_stray_text(cells: Cells, name: str) -> None:
    """A typing slip in a column of numbers would otherwise turn it into categories unnoticed."""
    variable = cells.variables[name]
    if not variable.levels:
        return
    is_number = np.array([bool(re.fullmatch(r"[-+]?[\d.,\s]*\d[\d.,\s]*([eE][-+]?\d+)?", v)) for v in variable.levels])
    known = variable.values[~np.isnan(variable.values)].astype(int)
    if not len(known) or is_number[known].mean() <= 0.5:
        return
    odd = [at for at, level in enumerate(variable.levels) if not re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", level)]
    for at in odd or range(len(variable.levels)):
        where = cells.used & (variable.values == at)
        if where.any():
            raise ModelError(
                f"{name} is mostly numbers, but is the text '{variable.levels[at]}' for {cells.describe(where, name)}. "
                f"Correct it, or write factor({name}) if these are categories."
            )
