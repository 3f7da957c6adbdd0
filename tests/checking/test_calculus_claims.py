"""Claims about derivatives and series of a quantity."""

import pytest

import truncsym as ts

MSD = 'model = "telegraph"\nquantity = "moment"\norder = "2"\n'
STAY = 'model = "ou-random-drift"\nquantity = "switch_probability"\nswitches = 1\n'


def _report(folder, keys):
    path = folder / "claims.toml"
    path.write_text(f'format = "1"\n[[claim]]\n{keys}\n')
    return ts.verify(path)


@pytest.mark.parametrize(
    ("keys", "text", "status"),
    [
        (
            STAY + 'derivative = "alpha"\nset = {beta = "alpha"}',
            "-alpha*t^2/2/exp(alpha*t)",
            "proved",
        ),
        (MSD + 'derivative = "t:2"\nset = {x0 = 0}', "2*v^2*exp(-2*alpha*t)", "proved"),
        (MSD + 'series = "t=0:4"\nset = {x0 = 0}', "v^2*t^2 - 2*alpha*v^2*t^3/3", "proved"),
        (MSD + 'series = "t=0:4"\nset = {x0 = 0}', "v^2*t^2 - alpha*v^2*t^3/3", "refuted"),
        (MSD + 'series = "e=0:2"\nset = {x0 = 0, alpha = "1/e"}', "v^2*t*e", "proved"),
    ],
)
def test_claim_is_judged_against_the_derivative_or_the_series(tmp_path, keys, text, status):
    (finding,) = _report(tmp_path, f'{keys}\ntext = "{text}"').findings
    assert finding.status == status


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (MSD + 'derivative = "alpa"', 'derivative: .*Did you mean "alpha"'),
        (MSD + 'series = "t=0:3"\nset = {t = 1}', 'series: t is also under "set"'),
        (MSD + "series = 3", "series must be text"),
        ('truth = "1"\nseries = "t"', 'needs a "quantity"'),
    ],
)
def test_bad_request_names_its_key(tmp_path, keys, message):
    with pytest.raises(ts.InputError, match=message):
        _report(tmp_path, f'{keys}\ntext = "1"')
