"""The errors and warnings that copulab raises on purpose."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause, and commands print it without a traceback."""


class Skip(Exception):
    """Raised by an estimator that does not apply to a family; the message is the reason."""


class DataWarning(UserWarning):
    """The data were changed or deserve a second look. Commands print these as notices."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that does not exist, with the nearest one that does."""
    names = list(known)
    near = get_close_matches(str(name).lower(), names, n=1)
    cure = f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(names)}."
    return f"unknown {kind} {name!r}. {cure}"


def one_of(known: Iterable[str], typed: object, kind: str) -> str:
    """The name in lower case, refused unless it is known."""
    if (name := str(typed).strip().lower()) not in known:
        raise InputError(unknown_name(kind, typed, known))
    return name


def notify(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)
