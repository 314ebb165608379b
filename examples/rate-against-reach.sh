#!/bin/sh
# Rate against loop length, on two draws of the binder. The disturbers run beside the whole loop.
linksim sweep vdsl2-downstream --out results/rate-against-reach \
    --vary binder.length_m=300,600,900,1200,1500,1800 --vary binder.seed=1,2 \
    --set disturbers.0.start_m=0 --set run.estimator=importance --set run.symbols=200 "$@"
