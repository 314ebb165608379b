#!/bin/sh
# BER against prefix length, for a loader that trusts the ideal model and for one that does not.
linksim sweep short-prefix --out results/ber-against-prefix \
    --vary dmt.cyclic_prefix=128,160,192,224,256,320,640 --vary loading.against=ideal,as-built \
    --set run.noise_boost_db=3 "$@"
