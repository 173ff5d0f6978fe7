"""The decorators with which a plugin file declares what it adds."""

import inspect
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from copulab.copulas.parametric import Domain, ParametricCopula
from copulab.errors import InputError, unknown_name
from copulab.estimation.plugins.loading import MODULE_PREFIX, declared_in, folder_of, register
from copulab.estimation.plugins.vetting import vet
from copulab.estimation.ties import TieRule

Function = Callable[..., Any]
Files = Iterable[str | PathLike[str]] | str | PathLike[str]
Kind = TypeVar("Kind", bound=type[ParametricCopula])


@dataclass(frozen=True)
class Estimate:
    """What an estimator returns when a bare theta is not enough. In the batch form, arrays."""

    theta: Any
    se: Any = None
    second: Any = None
    # The ends of a 95% interval for theta.
    lower: Any = None
    upper: Any = None


@dataclass(frozen=True)
class Plugin:
    """A declared function. It is called with `arguments`, and its further ones are options."""

    name: str
    label: str
    batch: bool
    function: Function
    # Files that it reads, and that its results therefore depend on.
    depends: tuple[Path, ...] = ()
    # The options that `with_options` has bound.
    chosen: Mapping[str, Any] = field(default_factory=dict, hash=False)

    kind: ClassVar[str]
    arguments: ClassVar[tuple[str, ...]]

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, **deepcopy(dict(self.chosen)) | options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A plugin file is no module that pickle could import, so it is loaded again."""
        module = getattr(self.function, "__module__", "")
        if module.startswith(MODULE_PREFIX):
            path = Path(str(sys.modules[module].__file__))
            return _reloaded, (path, self.name, type(self), self.chosen)
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    @property
    def options(self) -> dict[str, Any]:
        """Each option's default; `inspect.Parameter.empty` if it has none."""
        extra = list(inspect.signature(self.function).parameters.values())[len(self.arguments) :]
        named = [p for p in extra if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        return {p.name: self.chosen.get(p.name, p.default) for p in named}

    def with_options(self, given: Mapping[str, Any], also: tuple[str, ...] = ()) -> Self:
        """A copy that is called with these options, checked as by `resolve_options`."""
        return replace(self, chosen={**self.chosen, **self.resolve_options(given, also)})

    def resolve_options(
        self, given: Mapping[str, Any], also: tuple[str, ...] = ()
    ) -> dict[str, Any]:
        """The given options under their own spelling, refused if one is unknown or missing.

        `also` are further keys to suggest.
        """
        known = {name.lower(): name for name in self.options}
        options = {known.get(key.lower(), key): value for key, value in given.items()}
        takes_any = inspect.getfullargspec(self.function).varkw is not None
        for key in options:
            if key.lower() not in known and not takes_any:
                if not known and not also:
                    raise InputError(f"{self.name} takes no options, so remove {key!r}")
                raise InputError(
                    unknown_name(f"option of {self.name}", key, [*self.options, *also])
                )
        for name, default in self.options.items():
            if default is inspect.Parameter.empty and name not in options:
                raise InputError(f"{self.name} needs the option {name!r}")
        return options


def _reloaded(path: Path, name: str, kind: type, chosen: Mapping[str, Any]) -> Plugin:
    return replace(declared_in(path, name, kind), chosen=chosen)


@dataclass(frozen=True)
class Estimator(Plugin):
    # Whether it takes all columns at once. Otherwise it sees pairs.
    multivariate: bool = False
    # How ties bias it. With none, it gets average ranks however heavy the ties are.
    ties: TieRule | None = None

    kind, arguments = "estimator", ("sample", "family")


class Design(Plugin):
    kind, arguments = "design", ("copula", "n", "rng")


class Statistic(Plugin):
    kind, arguments = "statistic", ("sample", "copula")

    @property
    def takes_family(self) -> bool:
        return "family" in super().options

    @property
    def options(self) -> dict[str, Any]:
        return {name: default for name, default in super().options.items() if name != "family"}


class Loss(Plugin):
    kind, arguments = "loss", ("fitted", "truth")


Declared = TypeVar("Declared", bound=Plugin)


def _checked_name(name: object, decorator: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w-]{0,59}", name, re.ASCII):
        raise InputError(
            f'write @{decorator}("name"), where the name has letters, digits and underscores'
        )
    return name.lower()


def _checked_files(depends: Files, name: str, declared: Any) -> tuple[Path, ...]:
    given = [depends] if isinstance(depends, str | PathLike) else list(depends)
    paths = tuple((folder_of(declared) / each).resolve() for each in given)
    for path in paths:
        if not path.is_file():
            raise InputError(f"{name} depends on {path}, which is not a file")
    return paths


def _decorator(
    kind: type[Declared], name: str, label: str | None, batch: bool, depends: Files, **more: Any
) -> Callable[[Function], Declared]:
    name = _checked_name(name, kind.kind)

    def declare(function: Function) -> Declared:
        try:
            inspect.signature(function).bind_partial(*kind.arguments)
        except TypeError:
            wanted = ", ".join(kind.arguments)
            raise InputError(f"the {kind.kind} {name} must take ({wanted})") from None
        files = _checked_files(depends, name, function)
        return register(kind(name, str(label or name), batch, function, files, **more))

    return declare


def estimator(
    name: str,
    *,
    label: str | None = None,
    batch: bool = False,
    multivariate: bool = False,
    depends: Files = (),
    ties: TieRule | None = None,
) -> Callable[[Function], Estimator]:
    """Declare `function(sample, family, **options)` as an estimator.

    `label` is its name in figures. With `batch=True` it takes a block of samples and returns an
    estimate for each. With `multivariate=True` it sees all columns at once, and not pairs.
    `depends` lists the files that it reads, relative to its own. `ties` says how ties bias it.
    """
    if not isinstance(ties, TieRule | None):
        raise InputError(f"ties of the estimator {name} must be a copulab.batch.TieRule")
    return _decorator(Estimator, name, label, batch, depends, multivariate=multivariate, ties=ties)


def design(
    name: str, *, label: str | None = None, depends: Files = ()
) -> Callable[[Function], Design]:
    """Declare `function(copula, n, rng, **options)`, which makes a sample of shape (n, dim)."""
    return _decorator(Design, name, label, False, depends)


def statistic(
    name: str, *, label: str | None = None, batch: bool = False, depends: Files = ()
) -> Callable[[Function], Statistic]:
    """Declare `function(sample, copula, **options)`, a number that is small where the copula fits.

    An argument called `family` is given the fitted family. With `batch=True` it takes `Samples`
    and `Copulas`, and returns a number for each sample.
    """
    return _decorator(Statistic, name, label, batch, depends)


def loss(
    name: str, *, label: str | None = None, batch: bool = False, depends: Files = ()
) -> Callable[[Function], Loss]:
    """Declare `function(fitted, truth, **options)`, a number that says how wrong a fit is.

    With `batch=True`, `fitted` is `Copulas`, and it returns a number for each.
    """
    return _decorator(Loss, name, label, batch, depends)


def family(
    name: str, *, domain: tuple[float, float], label: str | None = None, depends: Files = ()
) -> Callable[[Kind], Kind]:
    """Declare a subclass of `ParametricCopula` as a family.

    `domain` is narrowed to where the formulas can be evaluated.
    """
    name = _checked_name(name, "family")

    def declare(kind: Kind) -> Kind:
        if not (isinstance(kind, type) and issubclass(kind, ParametricCopula)):
            raise InputError(f"the family {name} must be a subclass of copulab.ParametricCopula")
        if inspect.isabstract(kind):
            raise InputError(
                f"the family {name} lacks {', '.join(sorted(kind.__abstractmethods__))}"
            )
        kind.name, kind.title, kind.domain = name, str(label or name), Domain(*domain)
        kind.depends = _checked_files(depends, name, kind)  # type: ignore[attr-defined]
        if "__dataclass_fields__" not in vars(kind):
            kind.__annotations__ = {"theta": float}
            kind = dataclass(frozen=True)(kind)  # type: ignore[assignment]
        vet(kind)
        return register(kind)

    return declare
