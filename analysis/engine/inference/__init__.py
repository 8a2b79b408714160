"""Standard errors, intervals and tests at a model's optimum. `fitting/__init__.py` explains z, eta, firm and flat.

An interval is Wald's where that holds, and a profile-likelihood interval where it does not.
"""
