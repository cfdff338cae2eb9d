"""Things that are made once and kept, for all the threads that share a Propagator."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

MOST_ITEMS = 64  # in one store, so that a long-lived Propagator stays small

_bookkeeping = threading.Lock()  # is held only while a dictionary is changed
_makers: dict[Hashable, threading.Lock] = {}  # a lock for each value that some thread is making


def _forget_other_threads() -> None:
    """A child process has none of its parent's other threads, so their locks would never be released."""
    global _bookkeeping
    _bookkeeping = threading.Lock()
    _makers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


class Store:
    """The room for one or several caches. When it is full, the value that was used longest ago is dropped."""

    def __init__(self, max_bytes: float = float("inf"), max_items: int = MOST_ITEMS) -> None:
        self.max_bytes = max_bytes
        self.max_items = max_items
        self.entries: dict[tuple[object, Any], tuple[Any, float]] = {}  # a value and its size, oldest first

    def put(self, key: tuple[object, Any], value: Any, size: float) -> None:
        """The new value stays even if it is too large by itself, because its caller is about to use it."""
        entries = self.entries
        entries[key] = value, size
        total = sum(size for _, size in entries.values())
        while len(entries) > 1 and (len(entries) > self.max_items or total > self.max_bytes):
            total -= entries.pop(next(iter(entries)))[1]


class Cache(Generic[K, V]):
    """Values of one kind. Large values share a `store`. Small ones have their own, and so evict no LU."""

    def __init__(self, store: Store | None = None) -> None:
        self._store = store or Store()
        self._tag = object()

    def get(self, key: K, make: Callable[[], V], size: Callable[[V], float] | None = None) -> V:
        """The value for this key. One thread calls `make` if there is none, and the others wait for it."""
        entries, full_key = self._store.entries, (self._tag, key)
        with _bookkeeping:
            if full_key in entries:
                entries[full_key] = entry = entries.pop(full_key)
                return entry[0]
            maker = _makers.setdefault(full_key, threading.Lock())
        with maker:
            try:
                if (kept := entries.get(full_key)) is not None:
                    return kept[0]
                value = make()
                needed = size(value) if size else 0.0
                with _bookkeeping:
                    self._store.put(full_key, value, needed)
                return value
            finally:
                _makers.pop(full_key, None)

    def peek(self, key: K) -> V | None:
        """The value for this key, if there is one."""
        return self._store.entries.get((self._tag, key), (None,))[0]

    def items(self) -> list[tuple[K, V]]:
        with _bookkeeping:
            entries = list(self._store.entries.items())
        return [(key, value) for (tag, key), (value, _) in entries if tag is self._tag]


class Lazy(Generic[V]):
    """One value, which is made when it is first needed."""

    def __init__(self) -> None:
        self._cache: Cache[None, V] = Cache()

    def get(self, make: Callable[[], V]) -> V:
        return self._cache.get(None, make)


class Shared(Generic[V]):
    """A small immutable value that threads replace without losing each other's updates."""

    def __init__(self, value: V) -> None:
        self.value = value

    def update(self, change: Callable[[V], V]) -> None:
        with _bookkeeping:
            self.value = change(self.value)
