"""Young fledged: summaries of the counts, and mixed models of them."""
