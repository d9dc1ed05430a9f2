"""Finding what installed packages offer."""

import functools
import os
from collections.abc import Iterable, Mapping
from importlib.metadata import entry_points
from typing import Any, Self

import attrs

from netident.component import Component, name_of
from netident.dynamics.state_space import StateSpace
from netident.dynamics.symbolic import is_symbolic
from netident.errors import SpecError, UnitError, unknown
from netident.io.reader import Reader
from netident.plugins import specs
from netident.plugins.catalogue import Catalogue, Failure, Offer, canonical
from netident.plugins.loading import Plugin, collect
from netident.plugins.offers import HOOKS as HOOKS
from netident.plugins.offers import ROLES as ROLES
from netident.support import syntax
from netident.values.systems import system_matrices

BLOCK_VARIABLE = "NETIDENT_BLOCK"


@attrs.frozen
class Entry:
    """A component on offer, and the distribution that provides it."""

    component: type[Component]
    provider: str
    version: str | None

    @property
    def role(self) -> str:
        return self.component.role

    @property
    def name(self) -> str:
        return name_of(self.component)


@attrs.frozen
class Registry:
    """The components, presets, scenarios and readers on offer.

    Get one from `Registry.discover()`.

    Attributes:
        entries: Each has `role`, `name`, `component` (the class), `provider` and `version`.
        failures: Each has `plugin`, `provider`, `version` and `reason`.
        blocked: The providers that were not loaded, on request.
    """

    entries: tuple[Entry, ...] = ()
    failures: tuple[Failure, ...] = ()
    blocked: tuple[str, ...] = ()
    _plugins: tuple[Plugin, ...] = attrs.field(default=(), eq=False, repr=False)
    _catalogues: dict[str, Catalogue[Any]] = attrs.field(
        factory=dict, init=False, eq=False, repr=False
    )

    @classmethod
    def discover(cls, *, block: Iterable[str] = ()) -> Self:
        """Load every plugin of the `netident` entry point group, one by one.

        Args:
            block: Distribution or entry point names that are not even imported. Those in the
                environment variable NETIDENT_BLOCK, separated by commas, are added.
        """
        listed = [block] if isinstance(block, str) else list(block)
        barred = set(map(canonical, [*listed, *os.environ.get(BLOCK_VARIABLE, "").split(",")]))
        # Sorted, so that the order of installation can never matter.
        found = sorted(_plugins(), key=lambda plugin: (plugin.provider, plugin.name))
        blocked = [p for p in found if barred & {p.provider, canonical(p.name)}]
        plugins = tuple(plugin for plugin in found if plugin not in blocked)
        offers, failures = collect(plugins, ROLES)
        entries = [Entry(offer.value, offer.provider, offer.version) for offer in offers]
        providers = dict.fromkeys(plugin.provider for plugin in blocked)
        return cls(tuple(entries), failures, tuple(providers), plugins)

    def presets(self) -> Catalogue[Mapping[str, Any]]:
        """Return the presets by name. Each maps stages to specs, and may leave stages out."""
        return self._catalogue("preset")

    def scenarios(self) -> Catalogue[Any]:
        """Return the scenarios by name."""
        return self._catalogue("scenario")

    def readers(self) -> Catalogue[type[Reader]]:
        """Return the readers' classes by name."""
        return self._catalogue("reader")

    def _catalogue(self, kind: str) -> Catalogue[Any]:
        if kind not in self._catalogues:
            offers, failures = collect(self._plugins, [kind])
            self._catalogues[kind] = Catalogue(kind, offers, failures, self.blocked)
        return self._catalogues[kind]

    def find(self, role: str, name: str) -> Entry:
        """Return the entry called `name` or `provider/name`."""
        if role not in ROLES:
            raise SpecError(unknown("role", role, ROLES))
        entries = [entry for entry in self.entries if entry.role == role]
        offers = tuple(Offer(role, e.name, e.component, e.provider, e.version) for e in entries)
        offer = Catalogue(role, offers, self.failures, self.blocked).find(name)
        return Entry(offer.value, offer.provider, offer.version)

    def create(self, role: str, spec: Any) -> Any:
        """Return a component from an instance, a spec, or a mapping of `name` and options.

        A unit may also be a state-space or transfer-function object of python-control or SciPy.
        """
        if role not in ROLES:
            raise SpecError(unknown("role", role, ROLES))
        if isinstance(spec, ROLES[role]):
            return spec
        if isinstance(spec, str):
            name, options = syntax.parse(spec)
        elif isinstance(spec, Mapping) and isinstance(spec.get("name"), str):
            name, options = spec["name"], {k: v for k, v in spec.items() if k != "name"}
        elif isinstance(spec, type) and issubclass(spec, ROLES[role]):
            raise SpecError(f"The {role} must be an instance, not a class: {spec.__name__}().")
        elif role == "dynamics":
            return _foreign_unit(spec)
        else:
            raise SpecError(
                f"The {role} must be a spec such as 'name:option=value' or an instance of "
                f"ni.{ROLES[role].__name__}, not {type(spec).__name__}."
            )
        return specs.build(self.find(role, name).component, options, self.create)

    def describe(self, component: Component) -> dict[str, Any]:
        """Return a component's name, provider, version and options, as JSON data."""
        provider, version = self._origin(component)
        options = specs.options_of(component)
        for key, field in specs.option_fields(type(component)).items():
            value = getattr(component, field.name)
            if isinstance(value, tuple) and all(isinstance(part, Component) for part in value):
                options[key] = list(map(self._unambiguous, value))
        name = name_of(component)
        return {"name": name, "provider": provider, "version": version, "options": options}

    def _origin(self, component: Component) -> tuple[str, str | None]:
        """Return a component's provider and version; its module and None if none offers it."""
        cls = type(component)
        home = cls.__module__.partition(".")[0]
        # A plugin may offer another's class again. The package that defines it comes first.
        offers = [entry for entry in self.entries if entry.component is cls]
        entry = min(offers, key=lambda entry: entry.provider != canonical(home), default=None)
        return (entry.provider, entry.version) if entry else (home, None)

    def _unambiguous(self, component: Component) -> str:
        """Return a component's spec, with its provider if the bare name may mean another."""
        wanted = (component.role, name_of(component))
        namesakes = {e.component for e in self.entries if (e.role, e.name) == wanted}
        prefix = f"{self._origin(component)[0]}/" if namesakes - {type(component)} else ""
        return prefix + specs.spec_of(component)


def _foreign_unit(unit: Any) -> StateSpace:
    if (matrices := system_matrices(unit)) is not None:
        return StateSpace(*matrices)
    if is_symbolic(unit):
        hint = "For SymPy expressions, use ni.Nonlinear.from_sympy(F, states=[x, v])."
    else:
        hint = "For matrices, use ni.dynamics.StateSpace(A, B, C) or ni.Linear."
    raise UnitError(
        "The dynamics must be a spec such as 'name:option=value', an instance of ni.Dynamics, or a "
        f"linear system of python-control or SciPy, not {type(unit).__name__}. {hint}"
    )


def installed() -> Registry:
    """Return the registry of this environment, discovered once for each list of blocks."""
    return _discovered(os.environ.get(BLOCK_VARIABLE, ""))


@functools.cache
def _discovered(blocks: str) -> Registry:
    return Registry.discover(block=blocks.split(","))


def _plugins() -> Iterable[Plugin]:
    for point in entry_points(group="netident"):
        provider = (point.dist and point.dist.name) or point.name
        version = point.dist.version if point.dist else None
        yield Plugin(point.name, canonical(provider), version, point.load)
