"""Results as versioned JSON."""

from __future__ import annotations

import json
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import lmikit as lk
from formulations.delay.files.specs import saved_problem
from formulations.delay.files.stated_figures import corrections, misstatement, with_checked_margin
from formulations.delay.files.text import read_table
from formulations.delay.files.versions import RESULT_FORMAT, RESULT_VERSION
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Support
from formulations.delay.results.result import DelayResult
from formulations.delay.results.verification import verify
from formulations.delay.runtime.export.writing import EXPORT_SUFFIXES
from formulations.delay.theory.certificate import Certificate, CostBound, Verdict
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.formulation import MOST_PARTS, Formulation
from formulations.inputs import as_array, as_count, as_matrix, as_number, as_square


def save_result(result: DelayResult, path: str | os.PathLike[str]) -> None:
    """Write the problem, gains and certificates as JSON, with every digit.

    Parameters
    ----------
    result : DelayResult
        To be read again by `load_result`.
    path : str or path-like
        It is replaced in one step. For C, MATLAB or NumPy, use `export`.
    """
    if Path(path).suffix.lower() in EXPORT_SUFFIXES:
        warnings.warn(f"{path} holds JSON, despite its name; use export for that format", stacklevel=2)
    problem, certificate = result.problem.to_dict(), result.certificate
    table = {
        "format": RESULT_FORMAT,
        "version": RESULT_VERSION,
        "question": result.question,
        **result.summary(),
    }
    table |= {"problem": problem, "certificate": None}
    if certificate is not None:
        for key in ("gains", "input_gains"):  # they stand once, at the top
            problem.pop(key, None)
        table["certificate"] = _stored(certificate)
    if result.cost_bound is not None:
        table["cost_certificate"] = _stored(result.cost_bound.certificate)
    if result.supports:
        table["support_certificates"] = [
            {"alpha": alpha, **_stored(certificate)} for alpha, certificate in result.supports
        ]
    entries = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in table.items())
    lk.write_atomically(path, "{\n" + ",\n".join(entries) + "\n}\n")


def _stored(certificate: Certificate) -> dict[str, Any]:
    return {
        "method": certificate.method,
        "theorem": certificate.formulation.theorem,
        "shared": certificate.shared,
        "parts": certificate.formulation.parts,
        "time_unit": certificate.coordinates.time_unit,
        "coordinates": certificate.coordinates.states.tolist(),
        "channel": None if certificate.channel is None else certificate.channel.tolist(),
        "nodes": [list(nodes) for nodes in certificate.nodes],
        "matrices": {name: matrix.tolist() for name, matrix in certificate.matrices.items()},
    }


def load_result(path: str | os.PathLike[str]) -> DelayResult:
    """Read a saved result, and check its certificate in floating point.

    Parameters
    ----------
    path : str or path-like
        A file that `save_result` or `--output` wrote, in any released version.

    Returns
    -------
    DelayResult
        If the certificate does not hold, its status is `unknown`, and `reason` says what fails.
    """
    result, table = _read(Path(path))
    if result.certificate is None:
        return replace(result, status=lk.Status.UNKNOWN) if result.is_guaranteed else result
    verdict = verify(result)
    result = with_checked_margin(result, table, verdict.margin)
    if verdict:
        return replace(result, reason="; ".join(filter(None, [result.reason, *corrections(result, table)])))
    if verdict.margin is not None and not result.is_guaranteed:
        return result
    return replace(result, status=lk.Status.UNKNOWN, reason=verdict.reason)


def saved_result(spec: str) -> DelayResult | None:
    """The result that a spec is, if it is one."""
    try:
        return load_result(spec)
    except lk.FileFormatError:
        return None


def verify_file(path: str | os.PathLike[str], *, exact: bool = False) -> Verdict:
    """Check a saved result. The figures in the file must also follow from its certificates.

    Parameters
    ----------
    path : str or path-like
        A file that `save_result` or `--output` wrote.
    exact : bool
        Makes the check a proof in ball arithmetic.

    Returns
    -------
    Verdict
        True if the guarantee holds. Its `reason` then names any figure of an older release that is corrected.
    """
    result, table = _read(Path(path))
    verdict = verify(result, exact=exact)
    if not verdict:
        return verdict
    result = replace(result, margin=verdict.margin)
    if misstated := misstatement(result, table):
        return Verdict(False, exact, verdict.margin, misstated)
    return replace(verdict, reason="; ".join(corrections(result, table)))


def _read(path: Path) -> tuple[DelayResult, dict[str, Any]]:
    table = read_table(path)
    if table.get("format") != RESULT_FORMAT:
        raise lk.FileFormatError(f"{path} is not a saved result; write one with --output or save_result")
    try:
        return _result(table), table
    except KeyError as error:
        raise lk.FileFormatError(f"{path}: the result has no entry {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise lk.FileFormatError(f"{path}: the result is malformed: {error}") from None


def _result(table: dict[str, Any]) -> DelayResult:
    problem, stored = saved_problem(table), table["certificate"]
    if stored is not None and table["version"] == 1:
        stored = _from_version_1(stored, problem)
    plain = ("question", "method", "reason", "time_scale", "solver", "solves", "seconds")
    return DelayResult(
        status=lk.Status(table["status"]),
        problem=problem,
        alpha=None if stored is None else as_number(table["alpha"], "alpha"),
        certificate=None if stored is None else _certificate(stored, table["method"], problem),
        route=table.get("route"),
        is_maximised=bool(table.get("advice")),
        varied=_varied(table),
        cost_bound=_cost_bound(table, problem),
        supports=tuple(_support(each, problem) for each in table.get("support_certificates", [])),
        **{key: table[key] for key in plain},
    )


def _cost_bound(table: dict[str, Any], problem: DelayProblem) -> CostBound | None:
    if table.get("cost") is None:
        return None
    stored = table["cost_certificate"]
    return CostBound(as_number(table["cost"], "cost"), _certificate(stored, stored["method"], problem))


def _support(stored: dict[str, Any], problem: DelayProblem) -> Support:
    return Support(as_number(stored["alpha"], "alpha"), _certificate(stored, stored["method"], problem))


def _varied(table: dict[str, Any]) -> str | None:
    if table["question"] != "max-delay":
        return None
    return "period" if "max_period" in table else "delay"


def _from_version_1(stored: dict[str, Any], problem: DelayProblem) -> dict[str, Any]:
    """Version 1 had one theorem for each law, on whole modes and the whole state."""
    theorem = "markov-v1" if problem.is_markov else "dwell-time"
    return {**stored, "theorem": theorem, "parts": 1, "channel": None, "nodes": []}


def _certificate(stored: dict[str, Any], method: str, problem: DelayProblem) -> Certificate:
    problem.require_gains()
    states = sum(problem.B.shape) if stored["theorem"] == "sampled" else len(problem.A)
    parts = as_count(stored["parts"], "parts", 1, MOST_PARTS)
    coordinates = Coordinates(
        as_matrix(stored["coordinates"], "coordinates", states, states),
        as_number(stored["time_unit"], "time_unit", 0, strictly=True),
    )
    return Certificate(
        Formulation(str(stored["theorem"]), method, bool(stored["shared"]), parts),
        coordinates,
        {name: as_matrix(matrix, name) for name, matrix in stored["matrices"].items()},
        None if stored["channel"] is None else as_square(stored["channel"], "channel"),
        [as_array(nodes, "nodes").ravel().tolist() for nodes in stored.get("nodes", [])],
    )
