"""The list of commands, and how a fault ends one."""

from collections.abc import Sequence
from typing import Annotated

import typer

from pricer_cli._explain import explain
from pricer_cli._files import market
from pricer_cli._note import note as note_command
from pricer_cli._pricing import compress, evaluate, price
from pricer_cli._risk import risk
from pricer_cli._showcase import demo, paper
from pricer_cli._template import template
from pricer_cli._terminal import BAD_INPUT, note, warnings_as_lines

# Without markup, nothing that a user typed is interpreted in a usage message.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (demo, template, market, price, note_command, compress, evaluate, risk, explain, paper):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mps-pricer {version('mps-pricer')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Price multi-asset equity options, compress their prices into surfaces, and run risk on them.

    \b
    Example:
      pricer template
      pricer price book.csv --market market.toml
      pricer risk book.csv --market market.toml --simulate 100000 --out report
    """


def run(arguments: Sequence[str] | None) -> int:
    try:
        with warnings_as_lines():
            typer.main.get_command(app).main(arguments, prog_name="pricer")
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else int(bool(end.code))
    except (ValueError, ImportError) as error:
        fault = str(error)
    except MemoryError:
        fault = "out of memory; try fewer paths, scenarios or assets"
    except OSError as error:
        fault = f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror or error)
    else:
        return 0
    note(f"error: {fault}")
    return BAD_INPUT
