"""Model files, as people save them and as they mistype them."""

import re

import pytest

import truncsym as ts

GENE = """\
kind = "hybrid-sde"
description = "Gène à deux états"

[states."activé"]
drift = "0.1*k - gamma*x"

[states.off]
drift = "-gamma*x"
diffusivity = 0.1

[rates]
"activé -> off" = "beta"
"off -> activé" = 2
"""
IN_PYTHON = ts.HybridSDE(
    {"activé": "k/10 - gamma*x", "off": "-gamma*x"},
    {"off": "1/10"},
    {("activé", "off"): "beta", ("off", "activé"): 2},
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "mes modèles" / "gène 1.toml"
    path.parent.mkdir()
    path.write_bytes(GENE.replace("\n", newline).encode(encoding))
    model = ts.load(path)
    assert model.description == "Gène à deux états"
    assert model.moment(2, switches=1) == IN_PYTHON.moment(2, switches=1)


def test_text_pasted_from_a_pdf_is_read(tmp_path):
    pasted = GENE.replace("->", "→").replace("gamma*", "γ·").replace(" - ", "\u00a0−\u00a0")
    (tmp_path / "gene.toml").write_text("format = 1\n" + pasted, "utf-8")
    assert ts.load(tmp_path / "gene.toml").moment(2) == IN_PYTHON.moment(2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            '-> off"',
            '-> of"',
            '[rates] "activé -> of": no state is named "of". Did you mean "off"?',
        ),
        ("diffusivity", "Diffusivity", '[states.off]: unknown key "Diffusivity". Did you mean'),
        ("[rates]", "[rate]", 'Did you mean "rates"?'),
        ("hybrid-sde", "hybrid", 'Did you mean "hybrid-sde"?'),
        ("kind", "Kind", 'Did you mean "kind"?'),
        ('kind = "hybrid-sde"', "", '"kind" is missing'),
        ("kind =", "format = 2\nkind =", "Upgrade truncsym"),
        ("= 0.1", "= .1", "a digit before the decimal point"),
        ("= 2\n", '= 2\npositive = ["k"]', '[rates]: move "positive" above the first table'),
        ("= 0.1", "= 0,1", "not a decimal comma"),
        ("0.1*k", "0,1*k", "drift of state activé:"),
        ('"-gamma*x"', "-gamma*x", "go in quotes"),
        ('"-gamma*x"', "“-gamma*x”", "straight quotes"),
        ('"-gamma*x"', "true", "drift of state off: expected a real number"),
        ('"-gamma*x"', '"__import__(1)"', "drift of state off:"),
        ('"beta"', '"beta*t"', "not supported"),
        ('"activé -> off"', '"activé off"', 'write a transition as "A -> B"'),
        ("kind =", "variables = 3\nkind =", "variables:"),
        ("kind =", 'positive = ["Beta"]\nkind =', 'Did you mean "beta"?'),
    ],
)
def test_fault_names_the_file_the_place_and_the_cause(tmp_path, old, new, words):
    (tmp_path / "gene.toml").write_text(GENE.replace(old, new), "utf-8")
    with pytest.raises(ts.TruncsymError, match=r"gene\.toml: .*" + re.escape(words)):
        ts.load(tmp_path / "gene.toml")


def test_catalogue_has_the_promised_entries():
    promised = """ou-random-drift run-and-tumble telegraph two-state-gene half-line half-line-drift
        half-line-reactive half-line-tumbling interval interval-reflecting sphere shell"""
    assert set(promised.split()) <= set(ts.catalogue())
