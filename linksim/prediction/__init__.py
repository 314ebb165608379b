"""What a link should do, computed without simulating it: a transceiver and a channel in, a BER out.

Nothing here imports the simulation, so each is a check on the other. What arrives on each tone,
which is noise, ISI and ICI as second moments, comes from `linksim.tone_model`.

| where | what it is for |
|---|---|
| `link` | `LinkPredictor`, the way in. Start reading here |
| `uncoded` | each stream's SINR and BER at the slicer, in steady noise |
| `decoded` | the BER behind the trellis and Reed-Solomon decoders, in steady noise |
| `effects/` | one `ErrorModel` each for SFO, quantisation, ISI bursts, impulses and clipping |
| `slicer/` | a constellation's error rate under noise and interference |
| `feedback/` | error propagation in a decision-feedback receiver |
| `coded/` | error events of the slicer and of the trellis code, and what the outer code leaves |
| `spectrum/` | the transmitted PSD, with its sidelobes and distortion |
| `sampling` | stratified draws and confidence intervals, for the predictions that sample |

`error_rate`, `modulo`, `outer_errors`, `propagation` and `slicer_events` are the public names of
functions in those folders.

One prediction takes this path:

1. `effects.registry.Effects` lists the link's error models.
2. `uncoded.Predictor` passes the tone model through the transceiver's filters. An error model that
   changes every symbol, as timing recovery does, puts its own predictor in that place.
3. `uncoded.SlicerView.predict` gives the bit errors in steady noise, with `slicer/` and
   `feedback/`.
4. `LinkPredictor.as_built` hands that prediction to each error model in turn, which adds what
   happens in some symbols only, such as an impulse hit or a clip.
5. `LinkPredictor.user_ber` carries the result through the decoders, with `decoded` and `coded/`.

A BER comes with an error bound, its `accuracy` a: the true BER should lie between BER / (1 + a) and
BER (1 + a). Some of its terms are cautious estimates, and not proofs. It is None where there is no
bound, as on a link outside a model's assumptions, which also gets a validity warning.
"""
