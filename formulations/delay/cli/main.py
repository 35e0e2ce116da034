"""The entry point: each subcommand is a thin layer over public functions."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Sequence

from formulations.delay.cli import questions
from formulations.delay.cli.arguments import make_parser
from formulations.delay.cli.saved import export, verify
from formulations.delay.cli.simulate import simulate
from formulations.delay.cli.trace import trace
from lmikit.cli import Report, run_command

_COMMANDS: dict[str, Callable[[Namespace], Report]] = {
    "design": questions.design,
    "analyze": questions.analyze,
    "max-delay": questions.max_delay,
    "benefit": questions.benefit,
    "boundaries": questions.boundaries,
    "trace": trace,
    "simulate": simulate,
    "verify": verify,
    "export": export,
    "paper": questions.paper,
}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    return run_command(
        "lmikit-delay", lambda: _COMMANDS[arguments.command](arguments), getattr(arguments, "json", False)
    )
