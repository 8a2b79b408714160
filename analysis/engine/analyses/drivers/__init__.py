"""Which predictors go with a response, by a random forest and a conditional inference tree."""
