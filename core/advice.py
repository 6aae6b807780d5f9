"""Warnings that say what is wrong with a fit, and what to try next."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

from core.bits import BitOrder, PackedSigns
from core.decoders import ALGORITHMS, Options
from core.linear_maps.system import System
from core.reliability import beats_chance, correlates
from core.results import Diagnostics, Notice

Rivals: TypeAlias = Iterable[tuple[str, System]]
"""The other generators that might have made the bits, each built only when it is reached."""

_OTHER_ORDER: dict[BitOrder, BitOrder] = {"big": "little", "little": "big"}


def explain_unreliable(system: System, packed: PackedSigns, options: Options, rivals: Rivals) -> Notice:
    y = packed.unpack()
    bits, related = int((y != 0).sum()), correlates(system, y)
    if not related and (change := _settings_that_fit(system, packed, rivals)):
        spelt = " and ".join(f"{name} {value}" for name, value in change.items())
        return Notice("settings_mismatch", f"The bits do not fit these settings, but do fit {spelt}.", change)
    if ALGORITHMS[options.algorithm].sparse:
        k = options.sparsity or 1
        if not beats_chance(bits, k if options.known_support else system.n, k, 0):
            return Notice(
                "sparsity_too_large",
                f"{bits} bits are too few for sparsity {k}: even a perfect fit could be chance. "
                "Take more bits, lower the sparsity, or let bayes learn it.",
                {"algorithm": "bayes"},
            )
        if related:
            return Notice(
                "unreliable",
                f"The bits do come from this matrix, but no {k}-sparse signal in this basis fits them "
                "better than chance. Try bayes, another basis, or more bits.",
                {"algorithm": "bayes"},
            )
    return Notice(
        "unreliable",
        "Unrelated bits would have fitted as well. Check the seed or matrix, generator, bit_order and n "
        "against the sender's. If they are right, try another basis or more bits.",
    )


def explain_unfinished(diagnostics: Diagnostics, options: Options) -> tuple[Notice, ...]:
    """For a fit that beats chance, but that its decoder could not bring to an end."""
    sparse = ALGORITHMS[options.algorithm].sparse
    if diagnostics.stop_reason == "diverged":
        remedy = "Try a smaller step." if sparse else "The matrix may be too far from Gaussian."
        return (Notice("diverged", f"The iteration diverged, and this is an earlier iterate. {remedy}"),)
    if sparse and not diagnostics.consistent:
        message = (
            f"The estimate contradicts {diagnostics.hamming_distance} bits. Bits were flipped, the signal "
            f"has more than {options.sparsity} coefficients, or the iteration is cycling. Try bayes, "
            "which copes with all three, or a larger sparsity."
        )
        return (Notice("inconsistent", message, {"algorithm": "bayes"}),)
    if diagnostics.stop_reason == "max_iterations":
        more = 4 * options.max_iterations
        return (Notice("not_converged", "The estimate was still improving.", {"max_iterations": more}),)
    return ()


def _settings_that_fit(system: System, packed: PackedSigns, rivals: Rivals) -> dict[str, str | int]:
    order = _OTHER_ORDER[packed.order]
    y, reordered = packed.unpack(), replace(packed, order=order).unpack()
    if correlates(system, reordered):
        return {"bit_order": order}
    for generator, rival in rivals:
        if correlates(rival, y):
            return {"generator": generator}
        if correlates(rival, reordered):
            return {"generator": generator, "bit_order": order}
    return {}
