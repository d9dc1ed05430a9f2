"""Write docs/commands.md from the commands themselves: `python tests/docs/commands.py`."""

import html
import inspect
import re
from pathlib import Path

import click

from netident.cli import main

PAGE = Path(__file__).resolve().parents[2] / "docs" / "commands.md"

_HEAD = """\
# Commands

<!-- Written by `python tests/docs/commands.py` from the commands' help. Edit that, not this. -->

Results go to standard output; progress and messages go to standard error.
`python -m netident` is the same as `netident`, and every command takes `--help`.
Bad input gives exit status 2, with a message that names the cause, and Ctrl-C gives 130.
An option that takes a list, such as `--columns NAME,...`, may be repeated, and its values add up.
Unless it says otherwise, any other option takes one value.
"""


def reference():
    context = click.Context(main, info_name="netident", **main.context_settings)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    return "\n".join([_HEAD, *(_section(*entry, context) for entry in commands.items())])


def _section(name, command, parent):
    context = click.Context(command, parent, info_name=name)
    usage = " ".join(["netident", name, *command.collect_usage_pieces(context)])
    parts = [f"## {name}", f"```text\n{usage}\n```"]
    for text in (command.help, command.epilog):
        for paragraph in filter(None, inspect.cleandoc(text or "").split("\n\n")):
            # click keeps the layout of a paragraph that starts with \b.
            kept = paragraph.removeprefix("\b\n")
            parts.append(_prose(paragraph) if kept == paragraph else f"```text\n{kept}\n```")
    options = [p for p in command.params if isinstance(p, click.Option) and not p.hidden]
    if options:
        parts.append("\n".join(map(_item, options)))
    return "\n\n".join(parts) + "\n"


def _item(option):
    # click's own layout changes between its releases, so the item is built from the fields.
    kind = option.metavar or option.type.name.split()[0].upper()
    if isinstance(option.type, click.Choice) and not option.metavar:
        kind = "|".join(option.type.choices)
    value = "" if option.is_flag else f" {kind}"
    spelt = ", ".join(f"`{name}{value}`" for name in option.opts + option.secondary_opts)
    meaning = [_prose(option.help or "")]
    if option.required:
        meaning.append("Required.")
    elif (
        type(option.default) in (int, float, str)
        and option.default != ""
        and "[default" not in (option.help or "")
    ):
        meaning.append(f"Default: `{option.default}`.")
    return f"- {spelt}: {' '.join(meaning).strip()}"


def _prose(text):
    """Keep Markdown from reading help text as markup, outside its own code spans."""
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = [re.sub(r"([*\[\]])", r"\\\1", html.escape(p, quote=False)) for p in pieces[::2]]
    return "`".join(pieces)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
