"""With this folder on PYTHONPATH, every Python process starts its pools by spawn, as it would on macOS."""

import multiprocessing

from billiard import context

multiprocessing.set_start_method("spawn")
# As billiard does on macOS. Its set_start_method would not do: a child calls that again, and fails.
context._default_context._default_context = context.SpawnContext()
