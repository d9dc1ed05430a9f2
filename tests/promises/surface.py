"""The public surface of the installed netident, as lines of text.

At a release, with that release installed, add its surface to those that the tests hold:

    python tests/promises/surface.py > tests/promises/released/VERSION/surface.txt

A line is `KIND NAME: WORDS`. Each word is one thing that a program may rely on, so a later release
keeps the line if it has at least those words. Words that begin with `!` are what a program must
supply, so there it is the other way round: a later release may have no others.
"""

import functools
import inspect
import re
import sys
import tempfile
import typing
from importlib import import_module, metadata
from pathlib import Path

import click

import netident as ni

DOCS = Path(__file__).resolve().parents[2] / "docs"
LEGEND = """\
# Written by tests/promises/surface.py. Never edit a release's lines.
# call, component: `0:x` is argument x at position 0 or by keyword, `0:` by position only, `x` by
#   keyword only. command: `--x=` takes a value, `--x=...` several, `--x=a` the choice a.
# `!x` must be supplied: a required argument or flag, or an abstract method. `<X`: a base class."""
SPECIAL = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__", "_repr_html_"}
# Values that the manual describes, although their classes have no public name.
ITEMS = ["netident.Registry.entries", "netident.Registry.failures", "netident.Recording.channels"]


def resolve(path):
    """Return what `from module import name` gives, or a member of that."""
    parent, _, name = path.rpartition(".")
    if not parent:
        return import_module(name)
    try:
        owner = import_module(parent)
    except ModuleNotFoundError:
        owner = resolve(parent)
        if inspect.ismodule(owner):
            raise
    if inspect.ismodule(owner) and not hasattr(owner, name):
        return import_module(path)
    return getattr(owner, name)


def arguments(function):
    words = []
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        word = {
            p.POSITIONAL_ONLY: f"{position}:",
            p.POSITIONAL_OR_KEYWORD: f"{position}:{p.name}",
            p.VAR_POSITIONAL: f"{position}:*",
            p.KEYWORD_ONLY: p.name,
            p.VAR_KEYWORD: "**",
        }[p.kind]
        words.append("!" * (p.default is p.empty and "*" not in word) + word)
    return words


def members(cls):
    """Return the public names that netident's classes give to `cls`, inherited ones included."""
    own = [base for base in cls.__mro__ if base.__module__.partition(".")[0] == "netident"]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if name in SPECIAL or not name.startswith("_"))


def _class(path):
    cls = resolve(path)
    public = [name for name in ni.__all__ if isinstance(getattr(ni, name), type)]
    bases = {name for name in public if getattr(ni, name) in cls.__mro__[1:]}
    bases |= {base.__name__ for base in cls.__mro__[:-1] if base.__module__ == "builtins"}
    abstract = getattr(cls, "__abstractmethods__", ())
    return [f"<{base}" for base in sorted(bases)] + [
        "!" * (m in abstract) + m for m in members(cls)
    ]


def _item(path):
    owner, _, name = path.rpartition(".")
    return members(typing.get_args(typing.get_type_hints(resolve(owner))[name])[0])


def _module(path):
    import_module(path)
    return list(resolve(path).__all__)


def _alias(path):
    return [
        f"{m}.{n}" for m in _SHARING for n in _module(m) if resolve(f"{m}.{n}") is resolve(path)
    ]


_SHARING = [
    f"netident.{name}"
    for name in ("dynamics", "estimators", "solvers", "filters", "refiners", "networks", "studies")
]


@functools.cache
def _registry():
    return ni.Registry.discover()


def _component(key):
    role, name = key.split("/")
    return arguments(_registry().find(role, f"netident/{name}").component)


def _program():
    (script,) = metadata.entry_points(group="console_scripts", name="netident")
    return script.load()


def _command(path):
    command = _program()
    context = click.Context(command, **command.context_settings)
    for name in path.split("/")[1:]:
        command = command.get_command(context, name)
        context = click.Context(command, parent=context)
    words, position = [], 0
    for p in command.get_params(context):
        if isinstance(p, click.Argument):
            flags, position = [str(position)], position + 1
        else:
            flags = sorted([*p.opts, *p.secondary_opts])
        for flag in flags:
            if getattr(p, "is_flag", False):
                words.append(flag)
                continue
            words.append(f"{'!' * p.required}{flag}=")
            words += [f"{flag}=..."] * (p.multiple or p.nargs == -1)
            words += [f"{flag}={choice}" for choice in getattr(p.type, "choices", ())]
    return words


def _offers(registry):
    """Return the kind, provider and value of all that a registry holds."""
    catalogues = (registry.presets(), registry.scenarios(), registry.readers())
    return [(entry.role, entry.provider, entry.component) for entry in registry.entries] + [
        (offer.kind, offer.provider, offer.value) for each in catalogues for offer in each.offers
    ]


def _hook(name):
    """Install a plugin that has this hook alone, and return the kinds that it is accepted for."""
    source = f"import netident as ni\n@ni.hookimpl\ndef {name}():\n    return offers\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "promised.py").write_text(source)
        info = Path(folder, "promised-1.dist-info")
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: promised\nVersion: 1\n")
        (info / "entry_points.txt").write_text("[netident]\npromised = promised\n")
        others = {provider for _, provider, _ in _offers(_registry())}
        own = {kind: x for kind, provider, x in _offers(_registry()) if provider == "netident"}
        sys.path.insert(0, folder)
        try:
            offers = {"promised": own["preset"]} if "preset" in name else list(own.values())
            import_module("promised").offers = offers
            found = _offers(ni.Registry.discover(block=others))
        finally:
            sys.path.remove(folder)
            sys.modules.pop("promised", None)
    return [kind for kind, provider, _ in found if provider == "promised"]


@functools.cache
def _text(folder, pattern):
    return "\n".join(path.read_text(encoding="utf-8") for path in sorted(folder.rglob(pattern)))


def _note(code):
    places = {
        "given": f'"{code}"' in _text(Path(ni.__file__).parent, "*.py"),
        "documented": f"`{code}`" in _text(DOCS, "*.md"),
    }
    return [place for place, present in places.items() if present]


def _preset(name):
    ni.Pipeline.preset(name, "consensus")
    return []


def _scenario(name):
    ni.studies.scenario(name)
    return []


def _reader(name):
    return list(_registry().readers()[f"netident/{name}"].suffixes)


def _name(path):
    resolve(path)
    return []


WORDS = {
    "module": _module,
    "name": _name,
    "alias": _alias,
    "class": _class,
    "item": _item,
    "call": lambda path: arguments(resolve(path)),
    "component": _component,
    "preset": _preset,
    "scenario": _scenario,
    "reader": _reader,
    "hook": _hook,
    "note": _note,
    "extras": lambda name: metadata.metadata(name).get_all("Provides-Extra"),
    "command": _command,
}


def losses(released, present):
    """Say what a program that relies on the words `released` misses among the words `present`."""
    offered = {word.lstrip("!") for word in present}
    # An argument that may be given either way serves those who gave it one way.
    for position, _, name in [word.partition(":") for word in offered if ":" in word]:
        offered |= {f"{position}:", name} if name != "*" else set()
    lost = [f"{word} is gone" for w in released if (word := w.lstrip("!")) not in offered]
    required = {word[1:] for word in released if word.startswith("!")}
    for word in (word[1:] for word in present if word.startswith("!")):
        position, _, name = word.rpartition(":")
        if not required & {word, f"{position}:", name}:
            lost.append(f"{word} is now required")
    return lost


def broken(lines):
    """Return a message for each promise among `lines` that the installed netident does not keep."""
    found = []
    for line in lines:
        if line and not line.startswith("#"):
            kind, name, *words = line.split()
            name = name.removesuffix(":")
            try:
                lost = losses(words, WORDS[kind](name))
            except Exception as error:
                lost = [f"it is gone ({type(error).__name__}: {error})"]
            found += [f"{kind} {name}: {loss}" for loss in lost]
    return found


def _python(path):
    """Yield the kind and name of `path` and of everything under it."""
    value = resolve(path)
    if inspect.ismodule(value):
        yield "module", path
        for name in value.__all__:
            yield from _python(f"{path}.{name}")
    elif path.count(".") == 1 and _alias(path):
        yield "alias", path
    elif isinstance(value, type):
        yield "class", path
        if not (inspect.isabstract(value) or issubclass(value, Exception)):
            yield "call", path
        for name in members(value):
            if name not in SPECIAL and inspect.isroutine(getattr(value, name, None)):
                cached = isinstance(getattr(value, name), functools.cached_property)
                yield from [] if cached else [("call", f"{path}.{name}")]
    else:
        yield "call" if inspect.isroutine(value) else "name", path


def _accepted(kind, names):
    return [(kind, name) for name in names if not broken([f"{kind} {name}"])]


def surface():
    """Return the lines of the installed netident. The manual says what is public."""
    listed = re.findall(r"^::: (\S+)", (DOCS / "api.md").read_text(encoding="utf-8"), re.M)
    keys = [key for path in ["netident", "netident.__version__", *listed] for key in _python(path)]
    keys += [("item", path) for path in ITEMS]
    entries = [entry for entry in _registry().entries if entry.provider == "netident"]
    keys += [("component", f"{entry.role}/{entry.name}") for entry in entries]
    keys += [("reader", o.name) for o in _registry().readers().offers if o.provider == "netident"]
    # No public name lists these, so they are the manual's words that netident accepts.
    manual = _text(DOCS, "*.md")
    quoted = sorted(set(re.findall(r"`([a-z][a-z0-9-]*)`", manual)))
    keys += _accepted("preset", quoted) + _accepted("scenario", quoted)
    keys += [
        ("hook", name) for name in sorted(set(re.findall(r"netident_\w+", manual))) if _hook(name)
    ]
    tables = re.findall(r"^\| (?:Code|Note) \|.*?\n\n", manual, re.M | re.S)
    cells = " ".join(re.findall(r"^\|([^|]*)", "".join(tables), re.M))
    codes = re.findall(r"`([\w-]+)`", cells)
    codes += re.findall(r'Note\(\s*"([\w-]+)"', _text(Path(ni.__file__).parent, "*.py"))
    keys += [("note", code) for code in sorted(set(codes))]
    keys += [("extras", "netident"), ("command", "netident")]
    program = _program()
    keys += [("command", f"netident/{c}") for c in program.list_commands(click.Context(program))]
    return [" ".join([kind, f"{name}:", *WORDS[kind](name)]) for kind, name in dict.fromkeys(keys)]


if __name__ == "__main__":
    print(LEGEND, *surface(), sep="\n")
