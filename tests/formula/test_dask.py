"""Formulas of every kind, their values and their errors travel through a Dask cluster."""

import base64
import json
import pickle
import zlib

import pytest
from reference_values import REFERENCE, assert_close

import truncsym as ts

distributed = pytest.importorskip("distributed")

SAMPLES = [
    (pickle.loads(zlib.decompress(base64.b85decode(sample["pickle"]))), sample)
    for path in sorted((REFERENCE / "pickles").glob("formulas-*.json"))
    for sample in json.loads(path.read_text("utf-8")).values()
]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


def test_sweep_over_every_kind_of_formula_gives_the_stored_values(client):
    futures = [client.submit(formula.evaluate, sample["values"]) for formula, sample in SAMPLES]
    for value, (_, sample) in zip(client.gather(futures), SAMPLES, strict=True):
        assert_close(value, sample["value"], 13)


def test_formula_that_a_worker_derives_comes_back_equal(client):
    model = ts.load("ou-random-drift")
    future = client.submit(model.moment, 2, max_switches=3)
    assert future.result() == model.moment(2, max_switches=3)


def test_functions_keep_their_digits_and_tasks_are_told_apart(client):
    model = ts.load("ou-random-drift")
    formulas = [model.switch_probability(switches=j).subs(alpha=1, beta=2) for j in range(3)]
    functions = [formula.lambdify("t", digits=40) for formula in formulas]
    functions += [formula.lambdify("t", backend="numpy") for formula in formulas]
    found = client.gather([client.map(function, [0.5, 3]) for function in functions])
    assert found == [[function(0.5), function(3)] for function in functions]


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        ({"alpha": -1}, ts.InputError),
        ({"t": 0}, ts.UndefinedError),
        ({"t": "9**9**9**9"}, ts.LimitError),
    ],
)
def test_error_comes_back_with_its_class_and_its_message(client, given, kind):
    formula = ts.load("telegraph").conditional_moment(1, switches=2)
    values = dict.fromkeys(map(str, formula.parameters), 1) | given
    with pytest.raises(kind) as here:
        formula.evaluate(values)
    with pytest.raises(kind) as there:
        client.submit(formula.evaluate, values).result()
    assert (type(there.value), str(there.value)) == (type(here.value), str(here.value))
