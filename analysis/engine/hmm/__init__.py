"""Hidden Markov likelihoods: the compiled kernel, and the tables that feed it."""
