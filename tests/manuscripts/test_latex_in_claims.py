"""What a claim knows of its names settles their reading, and a doubt stops no other claim."""

import pytest

import truncsym as ts


def verified(tmp_path, *claims):
    path = tmp_path / "claims.toml"
    path.write_text("".join(f"[[claim]]\nname = '{n}'\n{text}\n" for n, text in enumerate(claims)))
    report = ts.verify(path)
    return [report[str(n)].status for n in range(len(claims))]


@pytest.mark.parametrize(
    ("latex", "context"),
    [
        (r"\partial_t(t^2v)", "truth = '2*v*t'"),
        (r"\partial_t(t^2v)", "truth = { latex = '2vt' }"),
        (r"\partial_t(t\alpha)", "model = 'ou-random-drift'\ntruth = 'alpha'"),
        (r"\int_0^1xp\,dx", "truth = 'p/2'"),
        (r"q^Ta", "truth = 'a*q^T'"),
        (r"q^Ta", r"truth = { latex = 'ae^{T\ln q}' }"),
        (r"1 + q^{T+1} = 1 + q^Tq", "positive = ['q', 'T']"),
        (r"e^{-r\delta t}", "truth = 'exp(-r*delta*t)'"),
        (r"e^{-\Gamma(t-s)}", "truth = 'exp(Gamma*s - Gamma*t)'"),
        (r"{2x}^2", "truth = '4*x^2'"),
        (r"{2x}^2", "truth = '2*x^2'"),
    ],
)
def test_a_model_a_truth_or_a_declaration_settles_the_reading(tmp_path, latex, context):
    assert verified(tmp_path, f"latex = '{latex}'\n{context}") == ["proved"]


@pytest.mark.parametrize(
    "latex",
    [
        r"\partial_t(vt) = v",
        r"1 + \cot^{-1}x = 1 + \tan x",
        r"1 + q^{T+1} = 1 + q^Tq",
        r"\lim_{t\to\infty}\frac{\langle x^2\rangle}{t} + D = D",
        r"1 + \sum_{n=0}^3\delta_{n,0} = 2",
    ],
)
def test_unclear_notation_leaves_only_its_own_claim_undecided(tmp_path, latex):
    statuses = verified(tmp_path, f"latex = '{latex}'", "latex = 'x + x = 2x'")
    assert statuses == ["undecided", "proved"]
