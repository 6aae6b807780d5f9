"""Finds three sources with 16 antennas that each keep only the signs of I and Q."""

import numpy as np
from matplotlib import pyplot

import onebit

rng, degrees, sources = np.random.default_rng(0), np.arange(-60, 61), np.array([-24.3, 8.6, 17.2])
grid, true = (np.exp(1j * np.pi * np.outer(range(16), np.sin(np.radians(d)))) for d in (degrees, sources))
waves, noise = (rng.standard_normal((rows, 20, 2)) @ [1, 1j] for rows in (3, 16))
z = true @ waves + 0.5 * noise  # 20 snapshots
result = onebit.decode(np.sign(z.real) + 1j * np.sign(z.imag), matrix=grid)
power = np.sum(np.abs(result.estimate) ** 2, axis=1)
print(degrees[1:-1][power[1:-1] > np.maximum(power[:-2], power[2:]).clip(0.02)])  # [-23   9  17]

pyplot.figure(figsize=(8, 3), layout="constrained")
pyplot.vlines(sources, 0, power.max(), "grey", "dotted", label="sources")
pyplot.plot(degrees, power, label="from 640 bits")
pyplot.gca().set(xlabel="direction, in degrees", ylabel="share of the power")
pyplot.legend()
pyplot.savefig("antenna-array.png")
