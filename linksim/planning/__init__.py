"""From a scenario to a modem. `plan.make_plan` takes these steps in turn:

1. truth.py builds the line, and two models of it: the per-tone model, and the as-built one.
2. problem.py states the allocation problem: H, R, the limits and the gap. notching.py lowers the
   masks beside notches.
3. knowledge.py decides which H and R the modem is designed on, by `link.knowledge`. A trained modem
   estimates them: trained.py puts it on the line, and initialisation.py holds its steps.
4. clock.py reserves pilot tones for timing recovery, if an SFO is tracked. It also picks the
   resampler: for a rotor in step 1, and otherwise after the loading, in `Plan.link`.
5. loading.py lets the scheme design the filters and load the bits, or completes a user's loading.
   `make_plan` then drops any bits that the code cannot use.

The resulting `Plan` gives a `predictor` to the prediction and a `link` to the simulation. Neither
imports the other. The link takes two things from the predictor: the resampler's length, and the
variances that the Viterbi decoder assumes where the modem has not measured them. unmodelled.py
lists what only the simulation has. diagnostics.py measures a plan against the truth, for the notes.
"""
