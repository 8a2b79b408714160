from django.dispatch import Signal

publications_changed = Signal()
"""Sent with the `area`, inside the transaction that published or withdrew a run."""
