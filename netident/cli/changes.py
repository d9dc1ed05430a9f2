"""`netident changes`: what moved between two results."""

import click

from netident.cli.common import echo_json, json_option


@click.command("changes")
@click.argument("before", type=click.Path())
@click.argument("after", type=click.Path())
@click.option(
    "--false-alarm",
    type=float,
    default=0.01,
    show_default=True,
    metavar="P",
    help="The chance of reporting any change when there is none.",
)
@json_option
@click.pass_context
def command(ctx: click.Context, before: str, after: str, false_alarm: float, as_json: bool) -> None:
    """Tell what moved by more than its errors between two results.

    BEFORE and AFTER are files written by `netident identify --json`. The exit status is 0 whether
    or not anything moved, and 1 if the results cannot be compared.
    """
    from netident.analysis.change import changes
    from netident.result import Result

    report = changes(Result.load(before), Result.load(after), false_alarm=false_alarm)
    if as_json:
        echo_json(report.to_dict())
    else:
        click.echo(str(report))
    ctx.exit(1 if report.status == "inconclusive" else 0)
