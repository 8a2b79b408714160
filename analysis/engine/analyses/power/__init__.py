"""The power of a survey design to notice a decline in occupancy."""
