"""One `ErrorModel` for each effect that is predicted beyond steady noise and interference.

`base` says what an error model may do, and `registry` lists those of a link. A new effect is one
module here and one entry in that list; `isi_bursts` is the smallest example. In a folder, `model`
holds the error model, and the other files hold its mathematics.
"""
