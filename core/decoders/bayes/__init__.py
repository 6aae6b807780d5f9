"""A decoder that is told neither K nor the flip rate: approximate message passing with learned parameters.

The model is x ~ p(x), z = Ax, and y ~ p(y | z). Each iteration (`passing`) has three parts:

    part       is given                  and returns                                in GAMP's words
    bit rule   z ~ N(p̂, τp)              ŝ = ∂ log Z/∂p̂, and τs = mean of −∂ŝ/∂p̂     the output function
    prior      r̂ = x + N(0, τr)          x̂ = E[x | r̂], and τx = Var[x | r̂]          the input function
    coupling   ŝ and τs, or x̂ and τx     r̂ and τr, or p̂ and τp                      the two linear steps

Here Z = ∫ p(y | z) N(z; p̂, τp) dz. In the code, r̂ and τr are `view` and `noise`; p̂ and τp are `p` and
`variance`; and ŝ and τs are `slopes` and `curvature`.

`choice` says which priors and couplings are tried: GAMP or VAMP (`couplings`), VAMP by conjugate gradients
(`iterative`), or a full covariance (`covariance`), under which τr and τp are vectors.

Every message is extrinsic: it leaves out what its receiver said. So Z is a leave-one-out prediction of its
bit, and Σ log 2Z, the `evidence`, is a cross-validation score by which priors and bases are compared.

Units: A has unit mean square and x is near unit norm, so a measurement has a variance near 1.
A constant that is called tuned was set by trial, on synthetic signals and the data that PyWavelets ships.
"""
