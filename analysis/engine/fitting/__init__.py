"""Finding a model's maximum likelihood, and predicting from it."""
