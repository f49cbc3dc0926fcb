"""What is the mains, and what only looks like it: one decision, for every method but `anf-rls`.

`recording` takes segments from a recording, less their `transients`. `spectrum` averages them and
gives the evidence for a line in each bin. `candidates` ranks the possible fundamentals, `decision`
takes the first that passes its rules, and `concerns` words what was left. docs/mains.md gives the
rules, by the numbers (M1) to (M14) that the code cites.

Textbook: Welch's spectrum over a running median, likelihood ratios for a bin's power, the
order-statistic CFAR detector of `transients`, and the kurtosis and coherence of `coherence`.

Heuristics: the rules that tell hum from a signal's own lines. They are the votes of `candidates`,
the sharpness of a line, `combs`, `decision` and `brief`. Their thresholds are tuned.

Evidence is a log-likelihood ratio, in nats. A rhythm is a narrow band of the signal, such as
gamma. A bare number such as 1e-300 only keeps a quotient or a logarithm finite.
"""
