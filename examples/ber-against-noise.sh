#!/bin/sh
# BER against noise, down to where counting cannot go. All points share one allocation.
linksim sweep vdsl2-downstream --out results/ber-against-noise \
    --vary run.noise_boost_db=-2,-1,0,1,2,3,4,5,6 \
    --set run.estimator=importance --set run.stop_precision=0.05 "$@"
