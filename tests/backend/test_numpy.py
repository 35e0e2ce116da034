"""NumPy's functions on expressions mean what they mean on arrays, or name our spelling."""

import inspect
import operator
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import lmikit as lk

VALUE, OTHER = np.random.default_rng(0).normal(size=(2, 3, 3))


def fixed(value):
    model = lk.Model()
    X = (model.complex if np.iscomplexobj(value) else model.full)("X", *value.shape)
    model.add(X == value)
    return X, model.solve()


def dispatching_functions():
    found = [each for module in (np, np.linalg) for _, each in inspect.getmembers(module)]
    return [each for each in found if isinstance(each, np.ufunc | type(np.sum))]


@pytest.mark.parametrize("value", [VALUE, VALUE + 1j * OTHER.T], ids=["real", "complex"])
def test_every_function_is_right_or_refuses(value):
    (X, solution), answered = fixed(value), set()
    for function in dispatching_functions():
        for arguments in (
            lambda M: [M],
            lambda M: [+OTHER, M],
            lambda M: [M, +OTHER],
            lambda M: [[M, +OTHER]],
        ):
            if function.__name__.startswith("save"):
                continue
            try:
                with warnings.catch_warnings(action="ignore"):
                    expected = function(*arguments(value.copy()))
            except Exception:
                continue
            try:
                got = function(*arguments(X))
            except (lk.LmiError, TypeError):
                continue
            if isinstance(got, lk.Expression):
                answered.add(function.__name__)
                assert np.ravel(solution[got]) == pytest.approx(np.ravel(expected), abs=1e-7), function
            elif isinstance(got, np.ndarray):
                assert np.array_equal(got, expected), function
    assert answered >= {
        "block",
        "vstack",
        "hstack",
        "trace",
        "diag",
        "sum",
        "mean",
        "kron",
        "dot",
        "multiply",
    }


@pytest.mark.parametrize(
    ("misuse", "advice"),
    [
        (lambda X: np.linalg.eigvalsh(X), "lambda_max"),
        (lambda X: np.linalg.inv(X), "Schur complement"),
        (lambda X: np.flip(X), "indexing"),
        (lambda X: np.greater(X, OTHER), "lk.entries"),
        (lambda X: np.sum([X, X]), "own sum"),
        (lambda X: OTHER.dot(X), "A @ X"),
        (lambda X: np.zeros((3, 3)).__iadd__(X), "M = M \\+ X"),
        (lambda X: np.sum(X, dtype=int), "takes only"),
        (lambda X: X.value, "solution\\[X\\]"),
        (lambda X: setattr(X, "value", OTHER), "model.check"),
        (lambda X: X * X, "sum_squares"),
        (lambda X: sp.csr_matrix(OTHER) * X, "ambiguous"),
        (lambda X: X[:, 0] * OTHER, "use @"),
    ],
)
def test_refusals_name_the_remedy(misuse, advice):
    with pytest.raises(lk.LmiError, match=advice):
        misuse(lk.Model().full("X", 3))


def test_star_is_entrywise_unless_the_matrix_product_is_likelier():
    (X, solution), P = fixed(VALUE), lk.Model().symmetric("P", 3)
    for matlab in (lambda: OTHER.T * P, lambda: P * OTHER):
        with pytest.raises(lk.LmiError, match="use @"):
            matlab()
    assert np.multiply(OTHER, P).shape == (np.tri(3) * P).shape == (3, 3)
    assert solution[X * OTHER + OTHER * X] == pytest.approx(2 * VALUE * OTHER)
    assert solution[X / OTHER] == pytest.approx(VALUE / OTHER)
    assert solution[sp.csr_array(OTHER) * X] == pytest.approx(VALUE * OTHER)


def test_a_hermitian_trace_is_real():
    model, C = lk.Model(), np.array([[1, 2j], [-2j, 0]])
    H = model.hermitian("H", 2)
    model.add([H >> 0, np.trace(H) == 1])
    model.maximize((C @ H).trace())
    assert model.solve().objective == pytest.approx(np.linalg.eigvalsh(C)[-1], rel=1e-6)
    with pytest.raises(lk.LmiError, match="must be real"):
        model.maximize(lk.trace(np.triu(C) @ H))


def test_a_list_is_added_whole_or_not_at_all():
    model = lk.Model()
    X = model.full("X", 2)
    with pytest.raises(lk.LmiError, match="not symmetric"):
        model.add([X + X.T > 0, X > 0])
    model.add([X[0, 0] >= k for k in range(2)], name="low")
    assert list(model.constraints) == ["low[0]", "low[1]"]


def test_a_matrix_parameter_changes_without_a_new_compilation():
    from scipy.linalg import solve_continuous_lyapunov

    model = lk.Model()
    P, A, W = (
        model.symmetric("P", 3),
        model.matrix_parameter("A", -np.eye(3)),
        model.matrix_parameter("W", np.eye(3)),
    )
    model.add(A.T @ P + P @ A + W << 0)
    model.minimize(lk.trace(P))
    first, compiled = model.solve(), model._snapshot().compiled
    A.value, W.value = VALUE - 3 * np.eye(3), OTHER @ OTHER.T
    assert model.solve()[P] == pytest.approx(solve_continuous_lyapunov(A.value.T, -W.value), abs=1e-6)
    assert model._snapshot().compiled is compiled and (first["A"] == -np.eye(3)).all()
    assert lk.sweep(model, A, [-np.eye(3)])[0].objective == pytest.approx(W.value.trace() / 2, rel=1e-6)
    for wrong, cause in (
        (OTHER, "stay symmetric"),
        (np.eye(2), "shape"),
        (np.full((3, 3), np.nan), "finite"),
    ):
        with pytest.raises(lk.LmiError, match=cause):
            W.value = wrong


def test_a_star_import_leaves_sum_and_abs_as_python_has_them():
    X, solution = fixed(VALUE)
    assert solution[lk.sum(X * k for k in (1, 2))] == pytest.approx(3 * VALUE)
    assert (lk.sum([[1], [2]], []), lk.sum(range(4)), lk.abs(-2)) == ([1, 2], 6, 2)


@pytest.mark.parametrize(
    "spelling",
    [
        lambda X: np.concatenate([X[0], X[1]]),
        lambda X: np.hstack([X[:, 0], 2 * X[:, 1] + np.ones(3)]),
        lambda X: np.vstack([X[:, 0], np.diag(X), OTHER @ X[0]]),
        lambda X: np.block([[X[:, 0]], [X @ np.ones(3)]]),
        lambda X: np.kron(X[:, 0], np.arange(3.0)),
        lambda X: np.kron(X[:, 0], OTHER),
        lambda X: X.sum(0).sum(0),
        lambda X: np.vstack([X.sum(1), X.mean(0)]),
        lambda X: np.hstack([X.sum(1, keepdims=True), X.mT.copy()]),
        lambda X: np.dot(X[:, 0], np.arange(3.0)),
        lambda X: np.linalg.norm(X[:1], 1),
        lambda X: np.linalg.norm(X[0], 1),
        lambda X: np.linalg.norm(X[0], np.inf),
        lambda X: np.linalg.norm(X, np.inf),
    ],
)
def test_what_numpy_holds_flat_behaves_as_flat(spelling):
    X, solution = fixed(VALUE)
    assert np.squeeze(solution[spelling(X)]) == pytest.approx(spelling(VALUE), abs=1e-6)


COLUMN, MASK = np.array([[2], [0]]), np.array([[0, 1, 1], [1, 0, 0], [0, 1, 0]], dtype=bool)


@pytest.mark.parametrize("value", [VALUE, VALUE + 1j * OTHER.T], ids=["real", "complex"])
def test_masks_and_paired_indices_pick_what_numpy_picks(value):
    X, solution = fixed(value)
    for pick in (
        lambda M: M[MASK],
        lambda M: M[MASK.tolist()],
        lambda M: M[np.nonzero(MASK)],
        lambda M: M[np.triu_indices(3, 1)],
        lambda M: M[[0, -1, 0], [1, 1, 1]],
        lambda M: M[[1], [0, 2]],
        lambda M: M[[True, False, True], [0, 1]],
        lambda M: M[COLUMN, COLUMN],
        lambda M: M[COLUMN.T, COLUMN],
        lambda M: M[:2][MASK[:2]],
        lambda M: M[:1][MASK[:1]],
        lambda M: M[:, :1][np.array([[True], [False], [True]])],
        lambda M: M[0][np.array([[0, 1], [1, 2]])],
        lambda M: M[0][np.nonzero([1, 0, 1])],
        lambda M: np.hstack([M[MASK], M[0]]),
        lambda M: M[np.diag_indices(3)] - M[0],
    ):
        assert np.squeeze(solution[pick(X)]) == pytest.approx(np.squeeze(pick(value)), abs=1e-7)
    assert solution[X[sp.csr_array(MASK)]].ravel() == pytest.approx(value[MASK], abs=1e-7)


def test_a_mask_on_a_large_matrix_compiles_to_its_entries():
    model, mask = lk.Model(), np.random.default_rng(0).random((70, 90)) < 0.3
    model.add(model.full("X", 70, 90)[mask] == 0)
    assert np.array_equal(model.compile().A @ np.arange(mask.size), np.flatnonzero(mask))


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        (np.zeros((3, 3), dtype=bool), "no entry"),
        (np.eye(2, dtype=bool), "bad index"),
        (([0, 1], [0, 1, 2]), "bad index"),
        (([0, 3], [0, 1]), "bad index"),
        (np.eye(3, dtype=int), "two dimensions"),
    ],
)
def test_a_bad_index_names_its_fault(key, cause):
    with pytest.raises(lk.ShapeError, match=cause):
        lk.Model().full("X", 3)[key]


@pytest.mark.parametrize("shape", [(3, 1), (1, 3)])
def test_a_scalar_beside_a_vector_counts_for_each_entry(shape):
    model, value = lk.Model(), np.array([1.0, 2.0, 3.0])
    x, t = model.full("x", *shape), model.scalar("t")
    point = model.check({"x": value.reshape(shape), "t": 2.0})
    for total in (lambda x, t: x + 1, lambda x, t: 2 - x, lambda x, t: t - x, lambda x, t: value + t):
        assert point[total(x, t)].ravel() == pytest.approx(total(value, 2.0))
    for compare in (operator.ge, operator.le, operator.gt, operator.lt, operator.eq):
        for sides in (
            lambda x, t: (x, 1),
            lambda x, t: (np.float64(3), x),
            lambda x, t: (x, t + 2),
            lambda x, t: (t - 2, x),
            lambda x, t: (value, x),
        ):
            trial = model._copy()
            trial.add(compare(*sides(x, t)))
            holds = trial.check({"x": value.reshape(shape), "t": 2.0}).is_feasible
            assert holds == compare(*sides(value, 2.0)).all()


@pytest.mark.parametrize(
    ("dims", "axis"), [((2, 3), 0), ((2, 3), 1), ((3, 1, 2), 1), ((2, 3, 2), 1), ((4,), 0)]
)
def test_partial_trace_and_transpose_act_on_one_axis_of_the_tensor(dims, axis):
    side, model = np.prod(dims), lk.Model()
    value = np.random.default_rng(0).normal(size=(side, side, 2)) @ [1, 1j]
    X, tensor, axes = model.complex("X", side), value.reshape(dims * 2), (axis, axis + len(dims))
    point = model.check({"X": value})
    assert np.ravel(point[lk.partial_trace(X, dims, axis)]) == pytest.approx(tensor.trace(0, *axes).ravel())
    assert point[lk.partial_transpose(X, dims, axis)].ravel() == pytest.approx(tensor.swapaxes(*axes).ravel())


def test_a_hermitian_variable_equals_a_matrix_with_round_off_on_its_diagonal():
    m = lk.Model()
    m.add(m.hermitian("H", 2) == np.array([[1 + 1e-17j, 1j], [-1j, 2]]))
    assert m.solve().status == "feasible"
