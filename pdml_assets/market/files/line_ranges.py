"""Many lines of a file, named in a few words."""

from collections.abc import Iterable

_RUNS_SHOWN = 8


def spans(noun: str, numbers: Iterable[int]) -> str:
    """`line 4`, or `lines 4-9, 12`."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    texts = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    if len(texts) > _RUNS_SHOWN:
        texts[_RUNS_SHOWN:] = [f"and others up to {runs[-1][1]}"]
    plural = "" if runs[0][0] == runs[-1][1] else "s"
    return f"{noun}{plural} {', '.join(texts)}"
