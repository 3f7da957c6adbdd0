"""Other restart protocols.

The transform of the search is derived from its motion: diffusion on the half-line, with the target
at the origin and with the start at x_r.
"""

import truncsym as ts

START = {"x0": "x_r"}
sharp = ts.load("half-line-sharp")
returning = ts.load("half-line-returning")
costly = ts.ResettingSearch(
    motion={"process": "diffusion", "diffusivity": "D", "lower": 0}, cost="distance", positive="D"
)

RESULTS = {
    "The mean time under sharp restart with a fixed period.": sharp.mean_time().subs(START),
    "The probability that sharp restart uses up its mu resets.": sharp.splitting_probability(
        outcome="limit", max_resets="mu"
    ).subs(START),
    "The mean time with Poissonian resets, each followed by a walk back at a finite speed.": (
        returning.mean_time().subs(START)
    ),
    "The mean distance that Poissonian resets cover in all.": costly.mean_cost().subs(START),
}

if __name__ == "__main__":
    for sentence, result in RESULTS.items():
        print(f"{sentence}\n    {result}\n")
