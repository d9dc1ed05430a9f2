"""Looking up what plugins offer by name, and the messages when that fails."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import attrs

from netident.errors import SpecError, unknown

T = TypeVar("T")


@attrs.frozen
class Offer:
    """A component, preset, scenario or reader, and the distribution that provides it."""

    kind: str
    name: str
    value: Any
    provider: str
    version: str | None


@attrs.frozen
class Failure:
    """A plugin, or one hook of it, that gave nothing, and why."""

    plugin: str
    provider: str
    version: str | None
    reason: str


class UnknownNameError(SpecError, KeyError):
    """Nothing has this name. As a KeyError, it lets a catalogue's `get` work."""

    __str__ = Exception.__str__


@attrs.frozen(eq=False, repr=False)
class Catalogue(Mapping[str, T]):
    """The offers of one kind, as a read-only mapping from `name` or `provider/name`.

    A name that two packages use is listed with each provider, and is an error without one.
    An unknown name raises a SpecError that lists the valid names and the plugins that failed.
    """

    kind: str
    offers: tuple[Offer, ...]
    failures: tuple[Failure, ...] = ()
    blocked: tuple[str, ...] = ()

    def find(self, name: str) -> Offer:
        """Return the offer called `name`, with its provider and version."""
        bare = name.rpartition("/")[2]
        matches = self._matches(name)
        if len({id(offer.value) for offer in matches}) == 1:
            return matches[0]
        qualified = [f"{offer.provider}/{offer.name}" for offer in self._matches(bare)]
        if matches:
            raise SpecError(
                f"More than one {self.kind} is called {bare!r}. Write {' or '.join(qualified)}."
            )
        message = unknown(self.kind, name, qualified or [offer.name for offer in self.offers])
        if self.kind == "dynamics" and "." in bare:
            message += " A unit file ends in .toml; in Python, open it with ni.read_unit(path)."
        if self.blocked:
            message += f" Blocked: {', '.join(self.blocked)}."
        if not (self.offers or self.failures or self.blocked):
            message += " netident itself is not installed: run `pip install .` in its folder."
        for failure in self.failures:
            message += f" The plugin {failure.provider} failed. {failure.reason.rstrip('.')}."
        raise UnknownNameError(message)

    def _matches(self, name: str) -> list[Offer]:
        provider, _, bare = name.rpartition("/")
        return [
            o for o in self.offers if o.name == bare and canonical(provider) in ("", o.provider)
        ]

    def __getitem__(self, name: str) -> T:
        return self.find(name).value

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and bool(self._matches(name))

    def __iter__(self) -> Iterator[str]:
        names = []
        for offer in self.offers:
            shared = any(other.value is not offer.value for other in self._matches(offer.name))
            names.append(f"{offer.provider}/{offer.name}" if shared else offer.name)
        return iter(dict.fromkeys(names))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"<{self.kind}: {', '.join(self)}>"


def canonical(name: str) -> str:
    """Return a distribution's name as package indexes spell it."""
    return re.sub(r"[-_.]+", "-", name.strip()).lower()
