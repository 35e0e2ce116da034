"""`lmikit solve`, `compare` and `convert`, each a thin layer over one public function."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict

import lmikit as lk
from lmikit.cli.executors import executor_for
from lmikit.cli.running import Report, require_writable, run_command
from lmikit.comparison.rows import Run
from lmikit.io.figures import figure_format
from lmikit.io.solutions import solution_format


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lmikit",
        description="Solve, compare and convert SDPA (.dat-s, .dat), CBF (.cbf) and SeDuMi (.mat) files.",
        epilog="Exit status: 0 for a checked answer, 1 for unknown, 2 for bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lmikit {lk.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    solve = commands.add_parser("solve", help="solve a problem and check the answer", allow_abbrev=False)
    solve.add_argument("file", metavar="FILE")
    solve.add_argument(
        "--solver",
        default="auto",
        help="auto (the default), native, clarabel, cvxopt, scs or another installed one",
    )
    solve.add_argument("--time-limit", type=float, metavar="SECONDS")
    solve.add_argument(
        "--output", metavar="FILE", help="write the solution: .json, .npz, .mat or CSDP's .sol"
    )
    solve.set_defaults(command=_solve)

    compare = commands.add_parser("compare", help="run problems against solvers", allow_abbrev=False)
    compare.add_argument("files", metavar="FILE", nargs="+", help="problem files, or folders of them")
    compare.add_argument("--solvers", metavar="S,S", help="default: every installed one")
    compare.add_argument(
        "--time-limit", type=float, default=60.0, metavar="SECONDS", help="for each run (default: 60)"
    )
    compare.add_argument(
        "--memory-limit", type=float, metavar="MB", help="for each run (default: 80%% of the machine's)"
    )
    compare.add_argument(
        "--output", metavar="FILE", help="keep finished runs in this JSON file, and resume from it"
    )
    compare.add_argument("--csv", metavar="FILE", help="write the runs as CSV")
    compare.add_argument("--plot", metavar="FILE", help="write a performance profile (.png, .svg or .pdf)")
    where = compare.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=int, metavar="N", help="runs at a time; they disturb each other's timings"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    compare.set_defaults(command=_compare)
    for command in (solve, compare):
        command.add_argument(
            "--json", action="store_true", help="print JSON, and nothing else, on standard output"
        )

    convert = commands.add_parser("convert", help="write a problem in another format", allow_abbrev=False)
    convert.add_argument("source", metavar="IN")
    convert.add_argument(
        "target", metavar="OUT", help="its name gives the format: .dat-s, .sdpa or .cbf, and .gz, .bz2 or .xz"
    )
    convert.set_defaults(command=_convert, json=False)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("lmikit", lambda: arguments.command(arguments), arguments.json)


def _solve(arguments: argparse.Namespace) -> Report:
    problem = lk.read(arguments.file)
    if arguments.output:
        require_writable(arguments.output, keep=arguments.file)
    kind = arguments.output and solution_format(problem, arguments.output)
    answer = lk.solve(problem, arguments.solver, time_limit=arguments.time_limit)
    if kind == ".sol" and not answer.is_feasible:
        warnings.warn(
            f"{arguments.output} is not written: that format cannot say `{answer.status}`", stacklevel=1
        )
    elif kind:
        lk.write_solution(problem, answer, arguments.output)
    objective = 0.0 if answer.is_feasible and answer.objective is None else answer.objective
    fields = {
        "status": str(answer.status),
        "objective": objective,
        "solver": answer.solver,
        "seconds": answer.seconds,
    }
    fields |= {
        "iterations": answer.iterations,
        "solver_status": answer.solver_status,
        "reason": answer.reason,
    }
    residuals = asdict(answer.residuals)
    measured = ", ".join(f"{name} {value:.1e}" for name, value in residuals.items() if value < float("inf"))
    text = "\n".join(
        [repr(problem)[1:-1], repr(answer), *[f"checked residuals: {measured}"] * bool(measured)]
    )
    return Report(text, fields | {"residuals": residuals}, answer.status != lk.Status.UNKNOWN)


def _show_run(run: Run) -> None:
    print(f"{run.problem}, {run.solver}: {run.outcome}", file=sys.stderr)


def _compare(arguments: argparse.Namespace) -> Report:
    for path in filter(None, (arguments.output, arguments.csv, arguments.plot)):
        for source in arguments.files:
            require_writable(path, keep=source)
    if arguments.plot:
        figure_format(arguments.plot)
    with executor_for(arguments.jobs, arguments.scheduler) as executor:
        comparison = lk.compare(
            arguments.files,
            arguments.solvers,
            time_limit=arguments.time_limit,
            memory_limit=arguments.memory_limit and 1e6 * arguments.memory_limit,
            output=arguments.output,
            executor=executor,
            progress=_show_run if sys.stderr.isatty() else None,
        )
    if arguments.csv:
        comparison.save_csv(arguments.csv)
    if arguments.plot:
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        comparison.plot_profile(figure.subplots())
        lk.save_figure(figure, arguments.plot)
    if all(run.outcome == "bad input" for run in comparison.runs):
        raise lk.LmiError(comparison.runs[0].note)
    return Report(comparison.table(), comparison.to_dict())


def _convert(arguments: argparse.Namespace) -> Report:
    require_writable(arguments.target, keep=arguments.source)
    lk.convert(arguments.source, arguments.target)
    return Report(f"Wrote {arguments.target}", None)
