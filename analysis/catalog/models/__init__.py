"""A module for each model or analysis. Each defines its `ENTRY`."""
