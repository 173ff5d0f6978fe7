"""A cache of tables that is bounded by their size, not by their number."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from typing import ParamSpec

from copulab.numerics.arrays import Array

P = ParamSpec("P")


def kept_up_to(megabytes: float) -> Callable[[Callable[P, Array]], Callable[P, Array]]:
    """Like `lru_cache`, for a function that returns an array. The latest one is always kept."""

    def decorate(function: Callable[P, Array]) -> Callable[P, Array]:
        tables: OrderedDict[Hashable, Array] = OrderedDict()
        size = 0

        @wraps(function)
        def cached(*arguments: P.args, **keywords: P.kwargs) -> Array:
            nonlocal size
            key = arguments, tuple(keywords.items())
            table = tables.pop(key, None)
            if table is None:
                table = function(*arguments, **keywords)
                size += table.nbytes
                while tables and size > megabytes * 1e6:
                    size -= tables.popitem(last=False)[1].nbytes
            tables[key] = table
            return table

        return cached

    return decorate
