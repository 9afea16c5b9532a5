"""Names in expressions: what they mean, how they are refused, and how a formula is taken apart."""

import copy
import pickle

import numpy as np
import pytest
import yaml

import lrns
from lrns.problem.algebra import ONE, product, reciprocal, substituted
from lrns.problem.derivatives import derivative
from lrns.problem.expressions import depends_on_time, evaluate, evaluate_draws, parse
from lrns.problem.names import with_cuts
from lrns.problem.operations import FUNCTIONS
from lrns.problem.separation import separate

ROD = {"mesh": {"box": [[0, 1]], "cells": [4]}, "boundary": [{"where": "all", "dirichlet": 0}]}
TIME = {"time": {"end": 2, "steps": 4}}
UNIFORM = {"distribution": "uniform", "low": 1, "high": 2}
RAMP = {"rows": [[0, 1], [2, 5]]}
FIELD = {"covariance": {"length": 0.3}}
NOMINAL = {"k": 1.5, "q": 0.7}
X = np.array([np.linspace(0.1, 0.9, 7), np.linspace(2, 1, 7)])


def test_constants_and_series_give_the_numbers_of_the_formula_written_out():
    named = lrns.Problem(
        **ROD | TIME,
        parameters={"area": "pi * r^2", "r": 0.5, "lambda": "2 + x"},
        series={"load": RAMP},
        coefficient={"mean": "lambda"},
        source="load * x / area",
    )
    written = lrns.Problem(**ROD | TIME, coefficient={"mean": "2 + x"}, source="(1 + 2*t) * x / (pi / 4)")
    assert np.allclose(lrns.solve(named).mean, lrns.solve(written).mean, rtol=1e-12, atol=0)
    assert evaluate(named.with_changes({"parameters.r": 1}).source, X, 1, key="") == pytest.approx(3 * X[0] / np.pi)


def test_a_problem_with_names_survives_copies_and_yaml():
    problem = lrns.Problem(**ROD | TIME, parameters={"k": UNIFORM}, series={"s": RAMP}, source="where(x < k, s, 0)")
    text = yaml.safe_dump(problem.model_dump(mode="json", exclude_unset=True))
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem), lrns.Problem(**yaml.safe_load(text))):
        assert twin == problem and depends_on_time(twin.source)
    assert problem != problem.with_changes({"parameters.k": 2})


def test_cutting_a_part_out_of_a_problem_takes_its_names_along():
    problem = lrns.Problem(**ROD, parameters={"a": "2*k", "k": UNIFORM, "q": 1}, coefficient={"value": "a"}, source="q")
    assert list(with_cuts(problem, {"coefficient": None}).parameters) == ["q"]


def test_a_field_stands_for_its_mean_plus_sd_times_a_standard_field():
    problem = lrns.Problem(**ROD, parameters={"m": 3}, fields={"g": FIELD | {"mean": "m*x", "sd": 2}}, source="g")
    assert evaluate(problem.source, X, key="", names={"g": 0.5}) == pytest.approx(3 * X[0] + 1)


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"source": "powr", "parameters": {"power": 1}}, "source", "did you mean 'power'"),
        ({"source": "k1 + k3", "parameters": {"k1": 1}}, "source", "unknown; define it"),
        ({"coefficient": {"mean": "1 + T"}}, "coefficient.mean", "the solution is called u"),
        ({"boundary": [{"where": "all", "robin": {"h": "film"}}]}, "boundary[0].robin.h", "'film' is unknown"),
        ({"parameters": {"a": "2*b", "b": 1}}, "parameters.a", "not used"),
        ({"fields": {"g": FIELD}}, "fields.g", "not used"),
        ({"parameters": {"t": 1}, "source": "t"}, "parameters.t", "reserved"),
        ({"parameters": {"exp": 1}}, "parameters.exp", "reserved"),
        ({"parameters": {"a b": 1}}, "parameters.a b", "not a name"),
        ({"parameters": {1: 1}}, "parameters", "not a name"),
        ({"parameters": {"g": 1}, "fields": {"g": FIELD}, "source": "g"}, "fields.g", "also that of parameters.g"),
        ({"parameters": {"a": "b", "b": "a"}, "source": "a"}, "parameters.a", "a uses b uses a"),
        ({"parameters": {"a": "2*u"}, "source": "a"}, "source", "uses the solution u"),
        ({"series": {"s": RAMP}, "source": "s"}, "series", "steady"),
        (TIME | {"series": {"s": RAMP}, "coefficient": {"mean": "s"}}, "coefficient.mean", "cannot change in time"),
        ({"parameters": {"k": UNIFORM}, "control": {"target": "k", "beta": 1}}, "control.target", "k is random"),
        ({"parameters": {"k": UNIFORM | {"low": "a"}, "a": 3}, "source": "k"}, "parameters.k.low", "not below"),
        ({"parameters": {"k": UNIFORM | {"low": "x"}}, "source": "k"}, "parameters.k.low", "must be constant"),
        ({"parameters": {"k": UNIFORM | {"sd": 1}}, "source": "k"}, "parameters.k.sd", "takes `low` and `high`"),
        ({"parameters": {"k": {"distribution": "normal", "mean": 1}}}, "parameters.k.sd", "is missing"),
        (
            {"parameters": {"k": UNIFORM, "c": 1}, "source": "k*c", "correlations": [["k", "c", 0.5]]},
            "correlations[0]",
            "law",
        ),
        (
            {
                "parameters": dict.fromkeys("abc", UNIFORM),
                "source": "a*b*c",
                "correlations": [["a", "b", 0.9], ["b", "c", 0.9]],
            },
            "correlations",
            "not positive definite",
        ),
    ],
)
def test_wrong_names_are_refused_at_their_key(keys, key, words):
    with pytest.raises(lrns.InputError) as caught:
        lrns.Problem(**ROD | keys)
    assert caught.value.key == key and words in caught.value.message and "mean 't'" not in caught.value.message


def put_together(separation, x, values):
    total = 0.0 if separation.remainder is None else evaluate(separation.remainder, x, 0.3, key="", names=values)
    for factor, field, shape in separation.terms:
        total = total + factor(values) * (values[field] if field else 1) * evaluate(shape, x, 0.3, key="")
    return total


@pytest.mark.parametrize(
    ("text", "terms", "has_remainder"),
    [
        ("2*k*x + k/3 - y*k", 1, False),
        ("k*q*x + q*y*k", 1, False),
        ("(1 + 0.2*k) * sin(x) / (q*y)", 1, False),
        ("k * (1 + 0.2*g)", 2, False),
        ("(x - k)^2", 3, False),
        ("exp(k - q + x*t)", 1, False),
        ("where(x < 0.5, k, q*y) + 1", 3, False),
        ("where(k > 1, x, y)", 2, False),
        ("k + x*exp(g)", 1, True),
        ("k * (1 + 0.01*u)", 1, True),
        ("g*g", 0, True),
        ("1 / (k + x)", 0, True),
        ("(k*x + q*y + sin(k)*t + cos(q))^8", 0, True),
    ],
)
def test_a_formula_separates_into_few_terms(text, terms, has_remainder):
    separation, values = separate(text, NOMINAL), {"k": 1.2, "q": 0.9, "g": X[1] - 1.4, "u": X[0] ** 2}
    assert (len(separation.terms), separation.remainder is not None) == (terms, has_remainder)
    assert put_together(separation, X, values) == pytest.approx(evaluate(text, X, 0.3, key="", names=values))


def random_formula(generator, depth):
    if depth == 0:
        return generator.choice(["k", "q", "x", "y", "t", "g", "2", "0", "1"])
    forms = [
        "({}+{})",
        "({}-{})",
        "{}*{}",
        "{}*{}",
        "{}/(3+{}^2)",
        "(-{})",
        "({})^2",
        "exp(({})/50)",
        "{}/k",
        "sin({})",
    ]
    forms += ["where(x<0.5,{},{})", "where(k>1,{},{})", "where(g>0,{},{})"]
    return f"({generator.choice(forms).format(*(random_formula(generator, depth - 1) for _ in range(2)))})"


def test_the_parts_of_random_formulas_add_up():
    generator = np.random.default_rng(0)
    for _ in range(150):
        text = random_formula(generator, 3)
        values = {"k": generator.uniform(0.5, 2), "q": generator.normal(), "g": generator.normal(size=7)}
        expected = evaluate(text, X, 0.3, key="", names=values)
        assert put_together(separate(text, NOMINAL), X, values) == pytest.approx(expected, abs=1e-9), text


@pytest.mark.parametrize("text", ["(x - k)^2", "exp(k - x)", "(k - x) * (x - k + 1)"])
def test_separation_keeps_its_digits_in_map_coordinates(text):
    x, values = 5.7e6 + X, {"k": 5.7e6 + 0.123}
    separation = separate(text, {"k": 5.7e6})
    assert separation.remainder is None
    assert put_together(separation, x, values) == pytest.approx(evaluate(text, x, key="", names=values), abs=1e-8)


def test_products_of_data_separate_and_may_hold_functions():
    separation = separate(product(reciprocal("k"), product(lambda x, t: x[1] * t, "k^2 + x*k")), NOMINAL)
    assert [term.factor for term in separation.terms] == [ONE, parse("k")]
    assert put_together(separation, X, {"k": 2.0}) == pytest.approx(0.3 * X[1] * (2 + X[0]))
    assert substituted("2*k", NOMINAL) == 3.0


def test_many_draws_are_evaluated_at_once_and_a_failing_one_is_named():
    values = evaluate_draws("x / k", X, 0, {"k": np.array([1.0, 2.0])}, key="source")
    assert values == pytest.approx(X[0, :, None] / [1, 2])
    with pytest.raises(lrns.InputError, match=r"source: .* k = -2"):
        evaluate_draws("x + log(k)", X, 0, {"k": np.array([1.0, -2.0])}, key="source")


@pytest.mark.parametrize("name", [*FUNCTIONS, "others"])
def test_derivatives_agree_with_differences(name):
    arguments = ["1 + u" if "cosh" in name else "u", "x * u^2 + 0.3", "3 * u"][: FUNCTIONS.get(name, (0, 1))[1] or 3]
    text = (
        f"{name}({', '.join(arguments)})" if name in FUNCTIONS else "-x / u + (u > 0.5) * sqrt(max(u - 0.6, 0)) - 2^u"
    )
    u = X[0] + 0.013
    above, below = (evaluate(text, X, key="", names={"u": u + step}) for step in (1e-6, -1e-6))
    slope = evaluate(derivative(text, "u"), X, key="", names={"u": u})
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-8)
