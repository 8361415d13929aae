"""The `blockclique` command. Each command imports what it needs when it runs, so help is quick."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

import blockclique
from blockclique.cli import (
    catalogue,
    compare,
    convert,
    diff,
    generate,
    inspect,
    prove,
    report,
    run,
    solve,
    stress,
    verify,
)
from blockclique.cli.output import tell
from blockclique.errors import InputError

__all__ = ["main"]

NO_ANSWER, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code: 0 for an answer, 1 for none, 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A name that the terminal cannot show must not cost the user the result.
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            code = _dispatch(arguments)
        sys.stdout.flush()
    except InputError as error:
        tell(f"error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except MemoryError:
        tell("error: out of memory")
        return NO_ANSWER
    except OSError as error:
        _drop_unwritable_output()
        if not isinstance(error, BrokenPipeError):
            place = f"{error.filename}: " if error.filename else ""
            tell(f"error: {place}{error.strerror or error}")
        return NO_ANSWER
    return code


def _dispatch(arguments: Sequence[str] | None) -> int:
    try:
        _application()(args=arguments, prog_name="blockclique")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    return 0


def _application() -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_overview)
    for command in (
        generate.generate,
        inspect.inspect,
        solve.solve,
        prove.prove,
        verify.verify,
        compare.compare,
        convert.convert,
        run.run,
        report.report,
        diff.diff,
        stress.stress,
    ):
        application.command()(command)
    application.command("list")(catalogue.list_names)
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"blockclique {blockclique.__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Generate, solve and benchmark nonconvex quadratic problems on a tree of cliques.

    Exit codes: 0 for a definite answer, 1 for none, for a wrong answer found by stress or for
    a worse one found by diff, 2 for bad input.
    """


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    tell(f"warning: {message}")


def _drop_unwritable_output() -> None:
    """Python flushes stdout once more at exit, and would complain a second time."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
