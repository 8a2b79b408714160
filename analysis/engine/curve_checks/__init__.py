"""Checking a fitted curve over the years against its own data. docs/curve-checks.md has the method."""
