"""A study area's layers: storing them, measuring them, and joining the measures to data sets."""
