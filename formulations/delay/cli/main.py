"""The entry point: each subcommand is a thin layer over public functions."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module

from formulations.delay.cli.arguments import make_parser
from lmikit.cli import run_command

# Each command is a function of that name. Only its module is imported, which is `questions` by default.
_MODULES = {"trace": "trace", "simulate": "simulate", "verify": "saved", "export": "saved"}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    module = import_module(f"formulations.delay.cli.{_MODULES.get(arguments.command, 'questions')}")
    command = getattr(module, arguments.command.replace("-", "_"))
    return run_command("lmikit-delay", lambda: command(arguments), getattr(arguments, "json", False))
