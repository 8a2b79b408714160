"""From formulas, constraints and covariates to the design matrices of a model.

cells.py               where each parameter applies, and the variables that are known there
constraints.py         which statement governs which cells
blocks.py              the design matrix of one formula
model_design.py        all the blocks together: the map from the coefficients to link-scale values
listing.py             the estimates that a result lists
"""
