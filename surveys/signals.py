from django.dispatch import Signal

season_locked = Signal()
"""Sent with the `user`, `area` and `year`, inside the transaction that locked it."""
