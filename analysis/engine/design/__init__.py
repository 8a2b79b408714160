"""From formulas, constraints and covariates to the design matrices of a model."""
