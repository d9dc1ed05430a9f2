import click
import pytest
from click.testing import CliRunner

from netident.cli import main

CONTEXT = click.Context(main)
COMMANDS = {name: main.get_command(CONTEXT, name) for name in main.list_commands(CONTEXT)}
SINGLE = [
    pytest.param(name, option, id=f"{name} {option.opts[0]}")
    for name, command in COMMANDS.items()
    for option in command.params
    if isinstance(option, click.Option) and not option.is_flag and not option.multiple
]


def parsed(name, *arguments):
    _, command, rest = main.resolve_command(CONTEXT, [name, *arguments])
    return command.make_context(name, rest, resilient_parsing=True).params


@pytest.mark.parametrize(("name", "option"), SINGLE)
def test_no_option_keeps_only_its_last_value(name, option):
    flag, (first, second, *_) = option.opts[0], getattr(option.type, "choices", "12")
    assert parsed(name, flag, first, flag, first) == parsed(name, flag, first)
    if "..." in (option.metavar or ""):
        assert parsed(name, flag, first, f"{flag}={second}")[option.name] == "1,2"
    else:
        done = CliRunner().invoke(main, [name, flag, first, flag, second])
        assert done.exit_code == 2
        assert f"{max(option.opts, key=len)} takes one value" in done.stderr


def test_a_list_keeps_its_repeats_and_the_files_their_place():
    line = "a --derivatives 0 --derivatives 0 --derivatives 2 -- --b"
    given = parsed("identify", *line.split())
    assert (given["derivatives"], given["files"]) == ("0,0,2", ("a", "--b"))


def test_one_value_may_be_spelt_in_two_ways():
    assert parsed("identify", "--dt", "0.5", "--dt", "5e-1", "--json", "--json")["dt"] == 0.5


def test_opposite_flags_are_refused():
    done = CliRunner().invoke(main, ["identify", "--grounded", "--ungrounded"])
    assert done.exit_code == 2
    assert "--grounded or --ungrounded" in done.stderr


def test_an_interrupt_exits_with_130(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("netident.analysis.feasibility.check", interrupt)
    done = CliRunner().invoke(main, ["check", "--dynamics", "consensus"])
    assert (done.exit_code, done.stderr) == (130, "Interrupted.\n")
