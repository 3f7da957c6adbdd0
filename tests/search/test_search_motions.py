"""Transforms that are derived from the motion."""

import mpmath
import pytest
from reference_values import assert_close

import truncsym as ts

VALUES = {"x0": "6/5", "x_r": "17/10", "r": 1}


def diffusion(**keys):
    return {"process": "diffusion", "diffusivity": 1, **keys}


@pytest.mark.parametrize(
    ("motion", "speed"),
    [
        (diffusion(drift=-0.5, lower=0, upper=3, upper_boundary="reactive", reactivity=2), 1),
        (diffusion(drift="1 - x", lower=0.5, upper=3, upper_boundary="reflecting"), None),
        (diffusion(drift="(x - 2)/2", lower=0), None),
        (diffusion(drift="x/3", diffusivity="x^2/4", upper=3), 1),
        (diffusion(dimension=2, drift="-x", lower=1), None),
        (diffusion(dimension=3, drift=-1, lower=1), None),
        (diffusion(dimension=3, lower=1), 1),
        ({"process": "run-and-tumble", "speed": 2, "reversal_rate": 1, "lower": 0, "upper": 3}, 1),
        ({"process": "levy", "diffusivity": 2, "index": 1.4}, None),
    ],
)
def test_a_derived_mean_agrees_with_the_simulated_paths(motion, speed):
    mean = ts.ResettingSearch(motion=motion, return_speed=speed).mean_time(max_resets=2)
    estimate = ts.simulate(mean, VALUES, paths=4000, seed=1)
    assert abs(estimate.value - mean.evaluate(VALUES, digits=5)) < 4 * estimate.standard_error


def test_log_potential_has_the_inverse_gamma_passage_time():
    """x0**2/(4 D T) has the gamma law of shape (1 + U/D)/2."""
    survival = ts.load("log-potential").survival(resets=0).evaluate(D=1, U=2, x0=2, r=0, t=1)
    assert_close(survival, mpmath.gammainc(1.5, 0, 1, regularized=True), 14)


def test_a_search_from_the_centre_of_a_ball_has_a_finite_transform():
    ball = ts.ResettingSearch(motion=diffusion(dimension=3, upper=1))
    assert_close(ball.mean_time().evaluate(x0=0, x_r=0, r=1), mpmath.sinh(1) - 1, 14)


def test_a_levy_flight_tends_to_diffusion_as_its_index_tends_to_two():
    mean = ts.load("levy-flight").mean_time().subs(D=1, r=1, x0=-1, x_r=1)
    assert_close(mean.evaluate(a=2), mpmath.e - 1, 14)
    assert_close(mean.evaluate(a="2 - 1e-20"), mpmath.e - 1, 14)


def test_a_trap_of_zero_stiffness_is_free_diffusion():
    mean = ts.ResettingSearch(motion=diffusion(drift="-k*(x - 1)", lower=0)).mean_time()
    assert_close(mean.evaluate(k=0, x0=1, x_r=1, r=1), mpmath.e - 1, 14)


def test_steps_start_with_the_boundary_value_problem():
    steps = ts.load("harmonic-trap").mean_time().steps
    assert "backward equation" in steps[0].text
    assert "absorbing" in steps[1].text


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: ts.ResettingSearch(motion=diffusion(drift="-x^3", lower=0)), "survival_transform"),
        (lambda: ts.load("levy-flight").mean_time().subs(a=1), r"lies in \(1, 2\]"),
        (lambda: ts.load("levy-flight").mean_time().subs(a=2.5), r"lies in \(1, 2\]"),
        (lambda: ts.load("log-potential").mean_time().subs(U=-2, D=1), "origin to be reached"),
        (lambda: ts.load("geometric-growth").mean_time().subs(x0=0), "domain"),
    ],
)
def test_bad_motions_are_refused_by_name(attempt, message):
    with pytest.raises(ts.TruncsymError, match=message):
        attempt()
