"""The decorators with which a plugin file declares estimators and families."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from copulab.copulas.parametric import Domain, ParametricCopula
from copulab.errors import InputError, unknown_name
from copulab.estimation.plugins.loading import MODULE_PREFIX, declared_in, register
from copulab.estimation.plugins.vetting import vet

Kind = TypeVar("Kind", bound=type[ParametricCopula])


@dataclass(frozen=True)
class Estimate:
    """What an estimator returns when a bare theta is not enough. In the batch form, arrays."""

    theta: Any
    se: Any = None
    second: Any = None


@dataclass(frozen=True)
class Estimator:
    name: str
    label: str
    batch: bool
    function: Callable[..., Any]

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A plugin file is no module that pickle could import, so it is loaded again."""
        module = getattr(self.function, "__module__", "")
        if module.startswith(MODULE_PREFIX):
            return declared_in, (Path(str(sys.modules[module].__file__)), self.name, Estimator)
        return Estimator, (self.name, self.label, self.batch, self.function)

    @property
    def options(self) -> dict[str, Any]:
        """Each option's default; `inspect.Parameter.empty` if it has none."""
        extra = list(inspect.signature(self.function).parameters.values())[2:]
        return {p.name: p.default for p in extra if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}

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


def _checked_name(name: object, decorator: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w-]{0,59}", name, re.ASCII):
        raise InputError(
            f'write @{decorator}("name"), where the name has letters, digits and underscores'
        )
    return name.lower()


def estimator(
    name: str, *, label: str | None = None, batch: bool = False
) -> Callable[[Callable[..., Any]], Estimator]:
    """Declare `function(sample, family, **options)` as an estimator.

    `label` is its name in figures. With `batch=True` it takes a block of samples and returns an
    estimate for each.
    """
    name = _checked_name(name, "estimator")

    def declare(function: Callable[..., Any]) -> Estimator:
        try:
            inspect.signature(function).bind_partial(None, None)
        except TypeError:
            raise InputError(f"the estimator {name} must take (sample, family)") from None
        return register(Estimator(name, str(label or name), batch, function))

    return declare


def family(
    name: str, *, domain: tuple[float, float], label: str | None = None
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
        if "__dataclass_fields__" not in vars(kind):
            kind.__annotations__ = {"theta": float}
            kind = dataclass(frozen=True)(kind)  # type: ignore[assignment]
        vet(kind)
        return register(kind)

    return declare
