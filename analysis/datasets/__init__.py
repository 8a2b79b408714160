"""Data sets: the frozen inputs of models, built from a study area's records or read from uploaded files.

`store` makes and saves them. `detections`, `captures`, `nests`, `reproduction` and `territories` each build one kind
from the records, and `frozen` turns any kind into the JSON text that is stored.
"""
