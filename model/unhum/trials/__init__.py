"""Signals whose clean part is known, and the measures of how well they were cleaned.

`signals` has the building blocks. Of them, `scenes` makes fixed recordings, `draws` makes random
ones, and `table_b1` makes the paper's chip tests.

The scoreboard is four checks. In each, unhum's methods get no hints and their defaults (`ours`),
while the `peers` are told the frequency and the number of harmonics.

    probes      Damage to a known signal that is added to a recording, against a plain notch's.
    field       On real recordings: the line that is left, the hole that is dug, and harm.
    contest     On random draws: the lead over the best tuned peer, and harm to rhythms.
    targets     On fixed scenes, the papers' among them: SNRout against a target for each.

Where they pull apart, they count in that order: the signal comes first, and drawn hum moves faster
than any real hum that we have seen. The limits that they set are the project's aims. They were
chosen, not derived.

`ablation` measures what each heuristic of `track` buys.

Nothing here reads a file. `unhum_host.studies.data` reads the real recordings, and `unhum bench`
prints the tables.
"""
