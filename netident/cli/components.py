"""`netident components`: what is installed."""

import textwrap
from typing import TYPE_CHECKING, Any

import click

from netident.cli.common import echo_json, json_option
from netident.display.table import text_table
from netident.support import crashes
from netident.support.syntax import write_value
from netident.support.text import printable

if TYPE_CHECKING:
    from netident.plugins.catalogue import Offer
    from netident.plugins.registry import Entry

_INDENT = " " * 4
# What plugins offer besides components, and the columns that tell of each.
_OTHERS = {
    "preset": ("estimator", "solver", "filter", "refiner"),
    "scenario": ("dynamics",),
    "reader": ("suffixes", "summary"),
}


@click.command("components")
@click.option("--role", metavar="ROLE", help="Show one only, such as estimator, preset or reader.")
@json_option
def command(role: str | None, as_json: bool) -> None:
    """List the installed components, presets, scenarios and readers, and plugins that failed.

    To block a plugin in every command, name its package in the environment variable
    NETIDENT_BLOCK; separate several with commas.
    """
    import attrs

    from netident.errors import SpecError, unknown
    from netident.plugins.registry import HOOKS, installed

    if role is not None and role not in HOOKS:
        raise SpecError(unknown("role", role, HOOKS))
    registry = installed()
    others = [getattr(registry, f"{kind}s")() for kind in _OTHERS if role in (None, kind)]
    failures = dict.fromkeys(failure for found in (registry, *others) for failure in found.failures)
    listing: dict[str, Any] = {
        "components": [_describe(e) for e in registry.entries if role in (None, e.role)],
        **{f"{found.kind}s": list(map(_describe_other, found.offers)) for found in others},
        "failures": [attrs.asdict(failure) for failure in failures],
        "blocked": list(registry.blocked),
    }
    if as_json:
        echo_json(listing)
    else:
        lines = _table(listing["components"]) if role not in _OTHERS else []
        for found in others:
            lines += ["", *_other_table(found.kind, listing[f"{found.kind}s"])]
        click.echo("\n".join(map(printable, [*lines, *_trouble(listing)])).lstrip("\n"))


def _describe(entry: "Entry") -> dict[str, Any]:
    import attrs

    from netident.component import unsupported_by
    from netident.plugins import specs

    fields, defaults = specs.option_fields(entry.component), specs.defaults_of(entry.component)
    return {
        "role": entry.role,
        "name": entry.name,
        "provider": entry.provider,
        "version": entry.version,
        "summary": _summary(entry.component),
        "options": {key: defaults.get(key) for key in fields},
        "required": [key for key, field in fields.items() if field.default is attrs.NOTHING],
        "unsupported": unsupported_by(entry.component),
    }


def _summary(cls: type) -> str:
    return (cls.__doc__ or "").strip().partition("\n")[0]


def _describe_other(offer: "Offer") -> dict[str, Any]:
    from netident.component import name_of
    from netident.plugins.presets import DEFAULT
    from netident.plugins.specs import plain

    value = offer.value
    if offer.kind == "preset":
        details = plain({**DEFAULT, **value})
    elif offer.kind == "scenario":
        details = {"dynamics": name_of(value.dynamics) if hasattr(value, "dynamics") else None}
    else:
        details = {"suffixes": list(value.suffixes), "summary": _summary(value)}
    return {"name": offer.name, "provider": offer.provider, "version": offer.version, **details}


def _other_table(kind: str, offers: list[dict[str, Any]]) -> list[str]:
    def cell(value: Any) -> str:
        text = " ".join(value) if isinstance(value, list) else "none" if value is None else value
        return str(text).removeprefix("netident/")

    columns = ("name", "provider", "version", *_OTHERS[kind])
    rows = [[cell(offer[column]) for column in columns] for offer in offers]
    return text_table([[kind.upper(), *map(str.upper, columns[1:])], *rows], indent=0, gap=2)


def _table(components: list[dict[str, Any]]) -> list[str]:
    """A row for each component, and its summary under it. No cell is ever cut short."""
    columns = ("role", "name", "provider", "version")
    rows = [[*map(str.upper, columns), "OPTIONS"]]
    for row in components:
        options = ", ".join(
            f"{key} (required)" if key in row["required"] else f"{key}={write_value(value)}"
            for key, value in row["options"].items()
        )
        rows.append([*(str(row[column]) for column in columns), options])
    header, *body = text_table(rows, indent=0, gap=2)
    lines, indent = [header], " " * header.index("NAME") + _INDENT
    for row, line in zip(components, body, strict=True):
        lines.append(line)
        limits = f" Unsupported: {', '.join(row['unsupported'])}." if row["unsupported"] else ""
        lines += textwrap.wrap(
            row["summary"] + limits, 110, initial_indent=indent, subsequent_indent=indent
        )
    return lines


def _trouble(listing: dict[str, Any]) -> list[str]:
    from netident.plugins.registry import BLOCK_VARIABLE

    lines = []
    for failure in listing["failures"]:
        title = "Failed: {provider} {version} (entry point {plugin})".format(**failure)
        lines += ["", title, _INDENT + failure["reason"]]
    owners: dict[tuple[str, str], list[str]] = {}
    if any(" (at " in failure["reason"] for failure in listing["failures"]):
        lines += [] if crashes.wants_traceback() else ["", crashes.OFFER]
    others = [{**row, "role": kind} for kind in _OTHERS for row in listing.get(f"{kind}s", ())]
    for row in [*listing["components"], *others]:
        owners.setdefault((row["role"], row["name"]), []).append(f"{row['provider']}/{row['name']}")
    for (role, name), choices in owners.items():
        if len(choices) > 1:
            lines += ["", f"More than one {role} is called {name}: write {' or '.join(choices)}."]
    if listing["blocked"]:
        lines += ["", f"Blocked by {BLOCK_VARIABLE}: {', '.join(listing['blocked'])}"]
    return lines
