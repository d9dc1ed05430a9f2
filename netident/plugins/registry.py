"""Finding the components that installed packages offer."""

import functools
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from importlib.metadata import entry_points
from typing import Any, Self

import attrs
import pluggy

from netident.component import Component, declaration_fault, name_of
from netident.dynamics.base import Dynamics
from netident.errors import SpecError, unknown
from netident.estimators.base import Estimator
from netident.filters.base import Filter
from netident.plugins import hookspecs, specs
from netident.refiners.base import Refiner
from netident.solvers.base import Solver
from netident.support import syntax

ROLES: dict[str, type[Component]] = {
    base.role: base for base in (Dynamics, Estimator, Solver, Filter, Refiner)
}
HOOKS = {role: f"netident_{role.removesuffix('s')}s" for role in ROLES}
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
class Failure:
    """A plugin, or one hook of it, that gave nothing, and why."""

    plugin: str
    provider: str
    version: str | None
    reason: str


@attrs.frozen
class Registry:
    """The components on offer. Get one from `Registry.discover()`.

    Attributes:
        entries: Each has `role`, `name`, `component` (the class), `provider` and `version`.
        failures: Each has `plugin`, `provider`, `version` and `reason`.
        blocked: The providers that were not loaded, on request.
    """

    entries: tuple[Entry, ...] = ()
    failures: tuple[Failure, ...] = ()
    blocked: tuple[str, ...] = ()

    @classmethod
    def discover(cls, *, block: Iterable[str] = ()) -> Self:
        """Load every plugin of the `netident` entry point group, one by one.

        Args:
            block: Distribution or entry point names that are not even imported. Those in the
                environment variable NETIDENT_BLOCK, separated by commas, are added.
        """
        listed = [block] if isinstance(block, str) else list(block)
        barred = set(map(_canonical, [*listed, *os.environ.get(BLOCK_VARIABLE, "").split(",")]))
        entries: list[Entry] = []
        failures: list[Failure] = []
        blocked: list[str] = []
        # Sorted, so that the order of installation can never matter.
        for provider, version, name, load in sorted(_plugins(), key=lambda p: (p[0], p[2])):
            if barred & {provider, _canonical(name)}:
                blocked.append(provider)
                continue
            earlier = [entry.component for entry in entries if entry.provider == provider]
            # Standard output carries results, so what a plugin prints on import must not go there.
            with redirect_stdout(sys.stderr):
                classes, reasons = _offered(load, earlier)
            entries += [Entry(component, provider, version) for component in classes]
            failures += [Failure(name, provider, version, reason) for reason in reasons]
        order = list(ROLES)
        entries.sort(key=lambda entry: (order.index(entry.role), entry.name, entry.provider))
        return cls(tuple(dict.fromkeys(entries)), tuple(failures), tuple(dict.fromkeys(blocked)))

    def find(self, role: str, name: str) -> Entry:
        """Return the entry called `name` or `provider/name`."""
        if role not in ROLES:
            raise SpecError(unknown("role", role, ROLES))
        provider, _, bare = name.rpartition("/")
        offered = [entry for entry in self.entries if entry.role == role]
        named = [entry for entry in offered if entry.name == bare]
        matches = [entry for entry in named if _canonical(provider) in ("", entry.provider)]
        if len({entry.component for entry in matches}) == 1:
            return matches[0]
        qualified = [f"{entry.provider}/{entry.name}" for entry in named]
        if matches:
            raise SpecError(
                f"More than one {role} is called {bare!r}. Write {' or '.join(qualified)}."
            )
        message = unknown(role, name, qualified or [entry.name for entry in offered])
        if role == "dynamics" and "." in bare:
            message += " A unit file ends in .toml; in Python, open it with ni.read_unit(path)."
        if self.blocked:
            message += f" Blocked: {', '.join(self.blocked)}."
        if not (self.entries or self.failures or self.blocked):
            message += " netident itself is not installed: run `pip install .` in its folder."
        for failure in self.failures:
            message += f" The plugin {failure.provider} failed. {failure.reason.rstrip('.')}."
        raise SpecError(message)

    def create(self, role: str, spec: Any) -> Any:
        """Return a component from an instance, a spec, or a mapping of `name` and options."""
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
        else:
            raise SpecError(
                f"The {role} must be a spec such as 'name:option=value' or an instance of "
                f"ni.{ROLES[role].__name__}, not {type(spec).__name__}."
            )
        return specs.build(self.find(role, name).component, options, self.create)

    def describe(self, component: Component) -> dict[str, Any]:
        """Return a component's name, provider, version and options, as JSON data."""
        cls = type(component)
        home = cls.__module__.partition(".")[0]
        # A plugin may offer another's class again. The package that defines it comes first.
        offers = [entry for entry in self.entries if entry.component is cls]
        entry = min(offers, key=lambda entry: entry.provider != _canonical(home), default=None)
        return {
            "name": name_of(component),
            "provider": entry.provider if entry else home,
            "version": entry.version if entry else None,
            "options": specs.options_of(component),
        }


def installed() -> Registry:
    """Return the registry of this environment, discovered once for each list of blocks."""
    return _discovered(os.environ.get(BLOCK_VARIABLE, ""))


@functools.cache
def _discovered(blocks: str) -> Registry:
    return Registry.discover(block=blocks.split(","))


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name.strip()).lower()


def _plugins() -> Iterable[tuple[str, str | None, str, Callable[[], Any]]]:
    for point in entry_points(group="netident"):
        provider = (point.dist and point.dist.name) or point.name
        version = point.dist.version if point.dist else None
        yield _canonical(provider), version, point.name, point.load


def _offered(
    load: Callable[[], Any], earlier: Sequence[type[Component]]
) -> tuple[list[type[Component]], list[str]]:
    """Return a plugin's classes, and the reasons for whatever went wrong.

    Each plugin gets a manager of its own: in a shared one, a hook that raises aborts the rest.
    `earlier` are the classes from its provider's other entry points.
    """
    manager = pluggy.PluginManager("netident")
    manager.add_hookspecs(hookspecs)
    try:
        plugin = load()
        manager.register(plugin)
    except (Exception, SystemExit) as error:
        return [], [f"It could not be loaded: {type(error).__name__}: {error}"]
    marked = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
    reasons = [unknown("hook", name, HOOKS.values()) for name in sorted(marked - {*HOOKS.values()})]
    classes: list[type[Component]] = []
    for role, hook in HOOKS.items():
        if hook not in marked and callable(getattr(plugin, hook, None)):
            reasons.append(f"{hook} lacks the decorator @ni.hookimpl.")
        try:
            answers = getattr(manager.hook, hook)()
            if any(isinstance(one, str) or not isinstance(one, Iterable) for one in answers):
                reasons.append(f"{hook} must return a list of classes, not {answers[0]!r}.")
                continue
            offers = [offer for answer in answers for offer in answer]
        except (Exception, SystemExit) as error:
            reasons.append(f"{hook} raised {type(error).__name__}: {error}")
            continue
        for offer in offers:
            if fault := _fault(offer, role, [*earlier, *classes]):
                reasons.append(f"{hook} offers {getattr(offer, '__name__', offer)}. {fault}")
            else:
                classes.append(offer)
    if not classes and not reasons:
        reasons.append("It offers no component. It needs an @ni.hookimpl that returns a list.")
    return classes, reasons


def _fault(offer: Any, role: str, earlier: Iterable[type[Component]]) -> str | None:
    base = ROLES[role]
    if isinstance(offer, base):
        return "That is an instance: offer its class."
    if not isinstance(offer, type) or not issubclass(offer, base):
        return f"That is not a subclass of ni.{base.__name__}."
    if inspect.isabstract(offer):
        return f"It does not define {', '.join(sorted(offer.__abstractmethods__))}()."
    if not hasattr(offer, "name"):
        return 'It needs `name: ClassVar[str] = "..."`.'
    if any(c is not offer and (c.role, c.name) == (role, offer.name) for c in earlier):
        return f"Another {role} of the same package is called {offer.name!r}."
    return declaration_fault(offer)
