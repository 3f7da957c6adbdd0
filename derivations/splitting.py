"""Splitting probabilities and mean times.

A search that may reset mu times ends at the target (outcome a), or when it would reset once more
(outcome b). The first three results hold for every search. The others are for diffusion on the
half-line, started at x_r.
"""

import truncsym as ts

search = ts.ResettingSearch(survival_transform="Q_tilde_0(x, s)")
half_line = ts.load("half-line")
target = {"max_resets": "mu", "outcome": "target"}
limit = {"max_resets": "mu", "outcome": "limit"}

RESULTS = {
    "The mean duration, Eq. (5.16):": search.mean_time(max_resets="mu"),
    "The probability of outcome b, Eq. (5.22):": search.splitting_probability(**limit),
    "The mean duration given b, Eq. (5.31):": search.mean_time(**limit),
    "On the half-line, Eq. (5.37):": half_line.mean_time(max_resets="mu").subs(x0="x_r"),
    "Outcome b, Eq. (5.38):": half_line.splitting_probability(**limit).subs(x0="x_r"),
    "Its mean duration, from Eq. (5.39):": half_line.mean_time(**limit).subs(x0="x_r"),
    "The mean duration given a, Eq. (5.40):": half_line.mean_time(**target).subs(x0="x_r"),
}

if __name__ == "__main__":
    for sentence, result in RESULTS.items():
        print(sentence, result, sep="\n", end="\n\n")
