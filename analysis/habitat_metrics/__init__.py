"""Rasters, perimeters and weather into measures of each territory and year. No Django."""
