"""The command line of `lmikit-delay`."""

from __future__ import annotations

import argparse

import lmikit as lk
from formulations.delay.cli.log_options import LOG_FLAGS, LOG_OPTIONS
from formulations.delay.files.specs import EXAMPLES
from formulations.delay.runtime.delay_patterns import PATTERNS
from formulations.delay.synthesis.options import FUNCTIONALS, LIMITS, ROUTES
from formulations.delay.theory.functionals.inequalities import METHODS


def _time_scale(text: str) -> str | float:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected auto or a number of seconds, not {text!r}") from None


def _delay(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _numbers(text: str) -> list[float]:
    try:
        return [float(field) for field in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers separated by commas, not {text!r}") from None


_OPTIONS: dict[str, dict] = {
    "spec": {
        "metavar": "SPEC",
        "help": f"a TOML or JSON spec, a saved result, or an example: {', '.join(EXAMPLES)}",
    },
    "result": {"metavar": "RESULT", "help": "a file written by --output"},
    "file": {"metavar": "LOG", "help": "measured delays: a table, or the output of ping, fping or irtt"},
    "--alpha": {"type": float, "help": "the decay rate to certify, per second"},
    "--method": {
        "choices": list(METHODS),
        "help": "the conditions (default: jensen, the fastest, or those of a saved result that is analysed)",
    },
    "--parts": {"type": int, "metavar": "N", "help": "cut each mode into N parts, for a tighter answer"},
    "--functional": {
        "choices": FUNCTIONALS,
        "help": "auto (the default) puts it on the delayed input wherever that is smaller",
    },
    "--route": {
        "choices": ROUTES,
        "help": "the convex design, or steps from Riccati gains (default: auto, by the plant's size)",
    },
    "--time-scale": {
        "type": _time_scale,
        "default": "auto",
        "metavar": "auto|SECONDS",
        "help": "1/lambda of the design conditions (default: auto)",
    },
    "--max-gain": {"type": float, "metavar": "NORM", "help": "a bound on each gain's spectral norm"},
    "--vary": {"choices": LIMITS, "help": "the last delay bound (the default), or the longest period"},
    "--redesign": {"action": "store_true", "help": "choose new gains for the longest delay"},
    "--tighten": {
        "action": argparse.BooleanOptionalAction,
        "help": "solve again for the least overshoot and peaks (default: only if that is quick)",
    },
    "--solver": {
        "default": "auto",
        "help": "auto (the default), native, clarabel, cvxopt, scs or another installed one",
    },
    "--tol": {"type": float, "default": 1e-3, "help": "of the search; relative below 1 (default: 1e-3)"},
    "--time-limit": {
        "type": float,
        "metavar": "SECONDS",
        "help": "return the best result so far after this long",
    },
    "--search": {
        "choices": ["root", "bisection"],
        "default": "root",
        "help": "how the next value is chosen (default: root)",
    },
    "--json": {"action": "store_true", "help": "print JSON, and nothing else, on standard output"},
    "--output": {
        "metavar": "FILE",
        "help": "save the result with its certificate as JSON; .c, .m, .mat and .npz export it",
    },
    "--name": {"default": "supervisor", "help": "the prefix of the names in C (default: supervisor)"},
    "--exact": {"action": "store_true", "help": "prove the certificate in ball arithmetic"},
    "--modes": {"type": int, "help": "the number of modes (default: as in the spec)"},
    "--trace": {"metavar": "LOG", "help": "measured delays (default: the spec's trace, if it has one)"},
    **LOG_OPTIONS,
    "--delays": {"type": _numbers, "metavar": "H1,H2,...", "help": "the modes' bounds in seconds"},
    "--spec": {"help": "take the modes' bounds from this spec"},
    "--delay": {
        "type": _delay,
        "metavar": "PATTERN|SECONDS",
        "help": f"{', '.join(PATTERNS)} or a constant (default: the spec's law)",
    },
    "--x0": {
        "type": _numbers,
        "metavar": "X1,X2,...",
        "help": "the initial state, as in --x0=-1,0 (default: ones)",
    },
    "--start": {"type": float, "metavar": "SECONDS", "help": "where in the log to begin (default: 0)"},
    "--duration": {
        "type": float,
        "metavar": "SECONDS",
        "help": "default: about eight time constants, or the whole trace",
    },
    "--step": {"type": float, "metavar": "SECONDS", "help": "of the integration"},
    "--runs": {"type": int, "default": 1, "help": "Monte Carlo runs, for the mean square"},
    "--seed": {"type": int, "default": 0, "help": "of the random delays (default: 0)"},
    "--plot": {
        "metavar": "FILE",
        "help": "a .png, .svg or .pdf figure, with a single robust gain beside the supervisor",
    },
}
_SEARCH = "--method --parts --functional --solver --tol --time-limit --search --json"
_TRACE = f"--trace {LOG_FLAGS}"
_COMMANDS = {
    "design": (
        "find gains with the largest decay rate alpha, or with Q and R the least cost",
        f"spec --alpha --route --time-scale --max-gain --tighten {_SEARCH} --output",
    ),
    "analyze": ("the largest alpha for the spec's gains", f"spec --alpha --tighten {_SEARCH} --output"),
    "max-delay": (
        "the largest last delay bound at --alpha (default 0)",
        f"spec --alpha --vary --redesign --time-scale {_SEARCH} --output",
    ),
    "benefit": ("what switching gains over one robust gain", f"spec --time-scale --max-gain {_SEARCH}"),
    "boundaries": (
        "where the modes' boundaries should go",
        f"spec --modes {_TRACE} --time-scale --max-gain {_SEARCH} --output",
    ),
    "trace": (
        "summarise a log of measured delays, as lines for a spec",
        f"file --delays --spec {LOG_FLAGS} --json",
    ),
    "simulate": (
        "trajectories, as CSV or a plot",
        f"spec --delay {_TRACE} --x0 --start --duration --step --runs --seed --plot",
    ),
    "verify": (
        "check a saved certificate without a solver, and whether it covers a log",
        f"result --exact {_TRACE} --json",
    ),
    "export": ("write the controller for C, MATLAB or NumPy", "result --name"),
    "paper": ("reproduce the paper's tables and figures", "--solver --json"),
}


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lmikit-delay",
        description="Supervisory control under time-varying delays, with checked guarantees.",
        epilog="Exit status: 0 for a checked answer, 1 for no guarantee, 2 for bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lmikit {lk.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, options) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for option in options.split():
            command.add_argument(option, **_OPTIONS[option])
    commands.choices["simulate"].add_argument(
        "--output", metavar="FILE", help="the CSV file (default: standard output, without --plot)"
    )
    commands.choices["export"].add_argument(
        "--output", metavar="FILE", required=True, help="a .c, .m, .mat or .npz file"
    )
    commands.choices["trace"].add_argument(
        "--plot", metavar="FILE", help="the delays against the modes' bounds"
    )
    commands.choices["paper"].add_argument(
        "--output", metavar="FOLDER", default="paper", help="for the tables and figures (default: paper)"
    )
    return parser
