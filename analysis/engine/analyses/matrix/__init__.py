"""The stage matrix, and the analyses that use its rate of population change (lambda)."""
