"""The bit error rate of a QAM slicer, from the distribution of the error at its input.

Most files work in *grid units*, in which points have odd integer coordinates and the nearest
decision boundary is 1 away. An *entry* is one stream on one tone. A complex error z has a variance
E|z|² and a pseudo-variance E[z²], and is *improper* if the latter is not zero. To *fold* is to
apply the modulo of Tomlinson-Harashima precoding. To *tilt* a density is to multiply it by exp(λx)
and normalise it, which makes a rare error common.

Start at `residual_errors`, which a link's prediction calls. It gives each entry to the cheapest
method that is accurate enough:

    residual_errors           gain errors, crosstalk and the modulo
      error_rate              no gain error and no modulo; the public functions
        gaussian_errors       a Gaussian error: Q functions and one integral
        stream_interference   a Gaussian error plus other streams' QAM points
          tails               their tail probabilities, by Laplace inversion
      modulo                  a Gaussian error behind the modulo
      sampled_errors          everything else, by importance sampling
        boundaries            the decision boundaries to sample beyond
        crossings             the kernels that draw the samples

`listed_interference` then corrects those rates for ISI and ICI that are not Gaussian. It also calls
`sampled_errors`. The other files serve these methods:

- `bit_costs` gives the mean wrong bits for a given error, which the analytic methods integrate.
- `grid_points` maps, slices and draws points.
- `rates` holds rates together with their error bounds.
- `sent_points` describes how the trellis code correlates the points of one symbol.
- `decisions` slices given errors, for the prediction of clipping.
"""
