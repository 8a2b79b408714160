"""The Bayesian models: the integrated population model, and the five-state model of adults and young."""
