"""The resetting series.

A search returns to x_r at rate r. Its survival probability is a series in the number of resets,
which is geometric in Laplace space. The bare transform is left undefined, so the series holds
for every search.
"""

import truncsym as ts

search = ts.ResettingSearch(survival_transform="Q_tilde_0(x, s)")
half_line = ts.load("half-line")

truncated = search.survival_transform(max_resets="mu")
unlimited = search.survival_transform()
found = search.reset_probability(resets="N").subs(x0="x_r")
one_reset = half_line.survival(resets=1)

RESULTS = {
    "Allow at most mu resets.": truncated.steps,
    "With no limit on resets, Eq. (5.7):": unlimited,
    "The probability of finding the target after N resets, from x_r, Eq. (5.13):": found,
    "The term of order r in Eq. (5.9), corrected, for diffusion on the half-line:": one_reset,
}

if __name__ == "__main__":
    for sentence, result in RESULTS.items():
        print(sentence, result, sep="\n", end="\n\n")
