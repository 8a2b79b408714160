"""pandas DataFrames, read by writing them as CSV text for the readers of files.

pandas is slow to import, so these modules import it only inside functions.
"""
