"""A cache for the checks' database queries, so that an import does not repeat them for every record."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_cache: ContextVar[dict[Hashable, Any] | None] = ContextVar("lookups", default=None)


@contextmanager
def caching_lookups() -> Iterator[None]:
    """Cache every `look_up` within the block.

    The cache is never refreshed, so use it for one kind of record, in one study area, while nobody else writes there.
    """
    token = _cache.set({})
    try:
        yield
    finally:
        _cache.reset(token)


def look_up(key: Hashable, query: Callable[[], T]) -> T:
    """Return the result of the query. While lookups are cached, it is run only once for each key."""
    cache = _cache.get()
    if cache is None:
        return query()
    if key not in cache:
        cache[key] = query()
    return cache[key]
