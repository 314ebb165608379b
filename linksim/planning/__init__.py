"""From a scenario to a modem. `plan.make_plan` takes these steps in turn:

1. truth.py builds the line, and two models of it: the per-tone model, and the as-built one.
2. problem.py states the allocation problem: H, R, the limits and the gap. notching.py lowers the
   masks beside notches.
3. knowledge.py decides which H and R the modem is designed on, by `link.knowledge`. A trained modem
   estimates them: trained.py puts it on the line, and initialisation.py holds its steps.
4. clock.py reserves pilot tones for timing recovery, if there is an SFO, and picks the resampler.
5. loading.py lets the scheme design the filters and load the bits, or completes a user's loading.

The resulting `Plan` gives a `predictor` to the prediction and a `link` to the simulation, which
know nothing of each other. unmodelled.py lists what only the simulation has. diagnostics.py
measures a finished plan against the truth, for the notes.
"""
