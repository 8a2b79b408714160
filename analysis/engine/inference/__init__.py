"""Standard errors, intervals and tests at a model's optimum."""
