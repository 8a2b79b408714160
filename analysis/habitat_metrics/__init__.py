"""Turns maps, perimeters and weather into measures of each territory and year. It does not use Django.

Start at measuring.py. A *plot* is the ground that a territory is measured over, and a *frame* is the window of a map
around it.
"""
