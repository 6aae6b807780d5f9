"""A few sinusoids at any frequencies, from their bits. It is told neither how many there are, nor the noise.

    x[t] = Σ c·exp(iωt′)/√n,  or for a real signal √2 times the real part of that,  where t′ = t − (n − 1)/2

Time is counted from the middle of the frame, where an error in ω does not disturb the phase of c.

    `waves`        the sinusoids, their derivatives in ω, and the peaks of a spectrum
    `posterior`    expectation propagation for c and ω, given how many tones there are
    `search`       adds the likeliest tone while one pays for itself, and drops those that no longer do
    `solver`       leaves whatever is not steady tones to the `dct` prior

The search is Newtonised matching pursuit (Mamandipoor, Ramasamy and Madhow, 2016), on the bits' likelihood.
"""
