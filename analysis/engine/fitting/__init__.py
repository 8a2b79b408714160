"""Fitting a model by maximum likelihood, and predicting from it. Start with `pipeline.fit_model`.

These names are used throughout this package and `inference`:

- `z` is the vector that the optimiser moves. It is the coefficients, rotated so that the design is orthonormal.
- `eta` is the linear predictor: a parameter's values on the link scale, such as logits.
- A direction of z is `flat` if the likelihood hardly changes along it, and `firm` otherwise.
- An estimate is at a `boundary` if it is 0 or 1. A `ridge` is a flat direction along which estimates are confounded.
"""
