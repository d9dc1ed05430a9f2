"""`netident components`: what is installed."""

import textwrap
from typing import TYPE_CHECKING, Any

import click

from netident.cli.common import echo_json, json_option
from netident.display.table import text_table
from netident.support.syntax import write_value
from netident.support.text import printable

if TYPE_CHECKING:
    from netident.plugins.registry import Entry

_INDENT = " " * 4


@click.command("components")
@click.option("--role", metavar="ROLE", help="Show one role only, such as estimator.")
@json_option
def command(role: str | None, as_json: bool) -> None:
    """List the installed components, and the plugins that failed.

    To block a plugin in every command, name its package in the environment variable
    NETIDENT_BLOCK; separate several with commas.
    """
    import attrs

    from netident.errors import SpecError, unknown
    from netident.plugins.registry import ROLES, installed

    if role is not None and role not in ROLES:
        raise SpecError(unknown("role", role, ROLES))
    registry = installed()
    listing: dict[str, Any] = {
        "components": [_describe(e) for e in registry.entries if role in (None, e.role)],
        "failures": [attrs.asdict(failure) for failure in registry.failures],
        "blocked": list(registry.blocked),
    }
    if as_json:
        echo_json(listing)
    else:
        click.echo("\n".join(map(printable, [*_table(listing["components"]), *_trouble(listing)])))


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
        "summary": (entry.component.__doc__ or "").strip().partition("\n")[0],
        "options": {key: defaults.get(key) for key in fields},
        "required": [key for key, field in fields.items() if field.default is attrs.NOTHING],
        "unsupported": unsupported_by(entry.component),
    }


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
    for row in listing["components"]:
        owners.setdefault((row["role"], row["name"]), []).append(f"{row['provider']}/{row['name']}")
    for (role, name), choices in owners.items():
        if len(choices) > 1:
            lines += ["", f"More than one {role} is called {name}: write {' or '.join(choices)}."]
    if listing["blocked"]:
        lines += ["", f"Blocked by {BLOCK_VARIABLE}: {', '.join(listing['blocked'])}"]
    return lines
