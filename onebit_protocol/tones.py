"""Tones as a table of text, for a terminal or a plot."""

from collections.abc import Sequence

from onebit_protocol.answers import Tone


def tone_table(tones: Sequence[Tone], rate: float | None, most: int) -> list[str]:
    head = f"{'Hz' if rate else 'cycles/sample':>14} {'amplitude':>11} {'phase, rad':>11}"
    rows = [
        f"{each.frequency * (rate or 1):14.7g} {each.amplitude:11.4g} {each.phase:11.3f}" for each in tones
    ]
    return [head, *rows[:most], *[f"and {len(rows) - most} fainter"] * (len(rows) > most)]
