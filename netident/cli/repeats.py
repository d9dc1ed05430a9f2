"""Options that are given more than once. click would keep the last one, in silence."""

import click

# An option takes a list if its metavar holds this.
_LIST = ",..."


def merge_repeats(command: click.Command, args: list[str]) -> list[str]:
    """Return `args` with the values of each repeated list option joined into one.

    Any other option must repeat one value, unless it is declared with `multiple=True`.
    """
    options = [param for param in command.params if isinstance(param, click.Option)]
    # A twin of the command that keeps every value. It leaves all other faults to the command.
    twin = click.Command(command.name, params=[_keeping_all(option) for option in options])
    given = twin.make_context(
        command.name, list(args), resilient_parsing=True, ignore_unknown_options=True
    ).params
    joined = []
    for option in options:
        values = given.get(str(option.name)) or ()
        if option.multiple or len(set(map(repr, values))) < 2:
            continue
        flag = max(option.opts, key=len)
        if option.secondary_opts:
            raise click.UsageError(f"Give {flag} or {option.secondary_opts[0]}, not both.")
        if _LIST not in (option.metavar or ""):
            listed = " and ".join(dict.fromkeys(map(repr, values)))
            raise click.UsageError(f"{flag} takes one value, but was given {listed}.")
        joined.append(f"{flag}={','.join(values)}")
    # The joined value goes last among the options, where click takes it.
    end = args.index("--") if "--" in args else len(args)
    return [*args[:end], *joined, *args[end:]]


def _keeping_all(option: click.Option) -> click.Option:
    flags = option.opts
    if option.secondary_opts:
        flags = [f"{option.opts[0]}/{option.secondary_opts[0]}"]
    kind = None if option.is_flag else option.type
    return click.Option(
        [*flags, str(option.name)], multiple=True, is_flag=option.is_flag or None, type=kind
    )
