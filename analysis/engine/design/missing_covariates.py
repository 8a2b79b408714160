"""Covariates that a model needs and the data do not give."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from analysis.engine.arrays import Bools
from analysis.engine.errors import ModelError
from analysis.engine.formulas.statements import in_formula

from .cells import Cells
from .constraints import Piece

_PLAIN_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")
_LIKE_A_NUMBER = re.compile(r"[-+]?[\d.,\s]*\d[\d.,\s]*([eE][-+]?\d+)?")
"""Also matches numbers with stray commas, points or spaces, such as "1,5"."""


def find_blanks(
    all_cells: Mapping[str, Cells],
    pieces: Mapping[str, Sequence[Piece]],
    also: Mapping[str, Sequence[str]],
    refuse: bool,
) -> dict[str, Bools]:
    """Mark each parameter's cells that need a blank covariate. With `refuse`, raise ModelError if there are any.

    `also` names, for each parameter, variables that must not be blank though its formulas do not use them.
    """
    blanks = {}
    for parameter, cells in all_cells.items():
        is_blank = np.zeros_like(cells.used)
        for piece in pieces[parameter]:
            with in_formula(piece.source.parameter, piece.source):
                is_blank |= _blanks_of_piece(cells, piece, refuse)
        for name in also[parameter]:
            is_blank |= _blanks_of_variable(cells, name, refuse)
        blanks[parameter] = is_blank
    return blanks


def _blanks_of_piece(cells: Cells, piece: Piece, refuse: bool) -> Bools:
    declared_factors = set()
    if piece.source.formula:
        declared_factors = {call.children[0].value for call in piece.source.formula.calls("factor")}
    is_blank = np.zeros_like(cells.used)
    for spelling in piece.names:
        name = cells.resolve(spelling)
        if spelling not in declared_factors:
            _refuse_stray_text(cells, name)
        is_blank |= _blanks_of_variable(cells, name, refuse)
    return is_blank


def _blanks_of_variable(cells: Cells, name: str, refuse: bool) -> Bools:
    is_blank = cells.blank(name)
    if refuse and is_blank.any():
        raise ModelError(
            f"{name} is blank for {cells.describe(is_blank, name)}. "
            "Fill it in, or leave those data out with the setting missing=drop."
        )
    return is_blank


def _refuse_stray_text(cells: Cells, name: str) -> None:
    """Refuse a text covariate that is mostly numbers, since a typing slip would turn it into categories unnoticed."""
    variable = cells.variables[name]
    levels = variable.levels
    if not levels:
        return
    is_number = np.array([bool(_LIKE_A_NUMBER.fullmatch(level)) for level in levels])
    positions = variable.values[~np.isnan(variable.values)].astype(int)
    if not len(positions) or is_number[positions].mean() <= 0.5:
        return
    strays = [position for position, level in enumerate(levels) if not _PLAIN_NUMBER.fullmatch(level)]
    for position in strays or range(len(levels)):
        where = cells.used & (variable.values == position)
        if where.any():
            raise ModelError(
                f"{name} is mostly numbers, but is the text '{levels[position]}' for {cells.describe(where, name)}. "
                f"Correct it, or write factor({name}) if these are categories."
            )
