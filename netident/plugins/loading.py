"""Importing plugins and calling their hooks, so that a faulty one spoils nothing else."""

import reprlib
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import redirect_stdout
from typing import Any

import attrs
import pluggy

from netident.errors import unknown
from netident.plugins import hookspecs
from netident.plugins.catalogue import Failure, Offer
from netident.plugins.offers import HOOKS, ROLES, fault
from netident.support import crashes

_DEFERRED = {f".{kind}s": kind for kind in HOOKS if kind not in ROLES}


@attrs.define(eq=False)
class Plugin:
    """One entry point. It is imported once, when one of its hooks is first wanted."""

    name: str
    provider: str
    version: str | None
    load: Callable[[], Any]
    hooks: set[str] = attrs.field(factory=set, init=False)
    # A manager for each plugin: in a shared one, a hook that raises aborts the rest.
    _manager: pluggy.PluginManager | None = attrs.field(default=None, init=False)
    _faults: list[str] = attrs.field(factory=list, init=False)

    @property
    def kinds(self) -> list[str]:
        """What it may offer: anything, unless its name ends in `.scenarios` or the like."""
        return [kind for end, kind in _DEFERRED.items() if self.name.endswith(end)] or list(HOOKS)

    def ask(self, kind: str) -> tuple[list[tuple[Any, Any]], list[str]]:
        """Return the names and values that one hook gives, and all that went wrong."""
        hook, manager = HOOKS[kind], self._loaded()
        try:
            answers = getattr(manager.hook, hook)()
            if not answers:
                return [], self._faults
            answer = answers[0]
            if kind == "preset" and isinstance(answer, Mapping):
                return list(answer.items()), self._faults
            listed = isinstance(answer, Iterable) and not isinstance(answer, str | Mapping)
            if kind != "preset" and listed:
                return [(getattr(value, "name", None), value) for value in answer], self._faults
            wanted = {"preset": "a dict of presets by name", "scenario": "a list of scenarios"}
            reason = f"must return {wanted.get(kind, 'a list of classes')}, not {_brief(answer)}."
        except (Exception, SystemExit) as error:
            reason = f"raised {crashes.report(error)}"
        return [], [*self._faults, f"{hook} {reason}"]

    def _loaded(self) -> pluggy.PluginManager:
        if self._manager is not None:
            return self._manager
        manager = pluggy.PluginManager("netident")
        manager.add_hookspecs(hookspecs)
        try:
            module = self.load()
            manager.register(module)
        except (Exception, SystemExit) as error:
            self._faults = [f"It could not be loaded: {crashes.report(error)}"]
            for registered in manager.get_plugins():
                manager.unregister(registered)
        else:
            self.hooks = {caller.name for caller in manager.get_hookcallers(module) or ()}
            self._faults = self._hook_faults(module, self.hooks)
        self._manager = manager
        return manager

    def _hook_faults(self, module: Any, marked: set[str]) -> list[str]:
        faults = [unknown("hook", h, HOOKS.values()) for h in sorted(marked - {*HOOKS.values()})]
        for kind, hook in HOOKS.items():
            if hook not in marked and callable(getattr(module, hook, None)):
                faults.append(f"{hook} lacks the decorator @ni.hookimpl.")
            if hook in marked and kind not in self.kinds:
                faults.append(f"{hook} is not called, since the entry point is named {self.name}.")
        return faults


def collect(
    plugins: Iterable[Plugin], kinds: Collection[str]
) -> tuple[tuple[Offer, ...], tuple[Failure, ...]]:
    """Return the sound offers of these kinds, sorted, and the reasons for the rest."""
    offers: dict[tuple[int, str, str], Offer] = {}
    failures: list[Failure] = []
    for plugin in plugins:
        silent = not set(kinds).isdisjoint(plugin.kinds)
        for order, kind in enumerate(kinds):
            if kind not in plugin.kinds:
                continue
            # Standard output carries results, so what a plugin prints on import must not go there.
            with redirect_stdout(sys.stderr):
                answers, reasons = plugin.ask(kind)
            silent = silent and not (answers or reasons)
            for name, value in answers:
                reason = fault(kind, name, value)
                # Every command starts from this one, so a clash would stop them all.
                if (kind, name) == ("preset", "default") and plugin.provider != "netident":
                    reason = "The name 'default' is netident's own. Choose another."
                if not reason:
                    offer = Offer(kind, name, value, plugin.provider, plugin.version)
                    if offers.setdefault((order, name, plugin.provider), offer).value is value:
                        continue
                    reason = f"Another {kind} of the same package is called {name!r}."
                label = getattr(
                    value, "__name__", value if kind in ROLES else name or _brief(value)
                )
                reasons = [*reasons, f"{HOOKS[kind]} offers {label}. {reason}"]
            failures += [Failure(plugin.name, plugin.provider, plugin.version, r) for r in reasons]
        if silent and "dynamics" in kinds and plugin.hooks <= {HOOKS[role] for role in ROLES}:
            reason = "It offers no component. It needs an @ni.hookimpl that returns a list."
            failures.append(Failure(plugin.name, plugin.provider, plugin.version, reason))
    return tuple(offers[key] for key in sorted(offers)), tuple(dict.fromkeys(failures))


def _brief(value: Any) -> str:
    return repr(value) if isinstance(value, type) else reprlib.repr(value)
