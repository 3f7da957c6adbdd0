"""The exit statuses and outputs of `truncsym check` and `truncsym verify`."""

import json

import pytest

from truncsym.cli.main import main

NO_SWITCH = ["check", "ou-random-drift", "switch-probability", "--switches", "0"]


@pytest.fixture
def run(capsys, monkeypatch):
    # The program lifts Python's limit on the digits of an int, which other tests must keep.
    monkeypatch.setattr("sys.set_int_max_str_digits", lambda _: None)

    def outcome(*arguments):
        with pytest.raises(SystemExit) as end:
            main([*map(str, arguments)])
        return end.value.code, *capsys.readouterr()

    return outcome


@pytest.mark.parametrize(
    ("claim", "status", "start"),
    [
        (["--latex", r"P(t) = {\rm e}^{-\beta t}"], 0, "proved"),
        (["--text", "exp(-alpha*t)", "--set", "beta=alpha"], 0, "proved"),
        (["--text", "1", "--limit", "t=0"], 0, "proved"),
        (["--text", "exp(-alpha*t)"], 1, "refuted"),
        (["--text", "exp(-bta*t)"], 1, "undecided"),
    ],
)
def test_check_exits_with_its_verdict(run, claim, status, start):
    code, output, errors = run(*NO_SWITCH, *claim)
    assert (code, output.split(":")[0], errors) == (status, start, "")
    assert json.loads(run(*NO_SWITCH, *claim, "--format", "json")[1])["status"] == start


@pytest.mark.parametrize("claim", [[], ["--latex", r"\foo"], ["--text", "1", "--latex", "1"]])
def test_check_refuses_bad_input_on_standard_error(run, claim):
    code, output, errors = run(*NO_SWITCH, *claim)
    assert (code, output) == (2, "")
    assert errors.startswith("truncsym: ")


@pytest.mark.parametrize(("more", "status"), [("", 1), ("expect = 'refuted'", 0), ("expct = 1", 2)])
@pytest.mark.parametrize("form", ["text", "json", "markdown", "latex"])
def test_verify_exits_by_what_was_expected(run, tmp_path, more, status, form):
    path = tmp_path / "claims.toml"
    path.write_text(f"[[claim]]\ntext = '2*x'\ntruth = 'x'\n{more}", encoding="utf-8")
    code, output, _ = run("verify", path, "--format", form)
    assert (code, "refuted" in output) == (status, status != 2)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        (["--derivative", "t", "--text", "-beta*exp(-beta*t)"], 0),
        (["--derivative", "t", "--text", "exp(-beta*t)"], 1),
        (["--series", "t=0:2", "--latex", r"P \simeq 1 - \beta t"], 0),
        (["--series", "t=0:2", "--latex", r"P \sim 1 + \beta t"], 1),
        (["--series", "t=0:2", "--text", "exp(-beta*t)"], 1),
    ],
)
def test_check_judges_the_derivative_or_series_that_is_asked_for(run, options, status):
    code, out, _ = run(*NO_SWITCH, *options)
    assert code == status
    assert out.startswith("refuted" if status else "proved")
