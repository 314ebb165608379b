"""The bits, precoder and equaliser of a link, designed from what the modem knows of its channel.

`design` and `transceiver` have the types. A scheme of `schemes/` turns a `Problem` into a
continuous `Design`, `loading` gives that whole bits, and the result is a `Transceiver`. `receivers`
and `flat_signal` are parts that the schemes share. The other files serve options:

- `pteq`: the combiner of a per-tone equaliser (PTEQ).
- `pilot_choice`, `pilot_tones`: the pilots for timing recovery.
- `target_rate`, `whole_bits`, `measured_loading`, `given`: other ways to reach a loading.
- `fec`: the error-correcting codes.
"""
