"""How numbers are written, in documents and on the terminal."""

from math import ceil


def millimetres(value: float | None) -> str:
    """A distance in mm to one decimal, without its unit; a dash for None."""
    return "–" if value is None else f"{value:.1f}"


def chance(share: float | None, replicates: int = 100) -> str:
    """A share of replicates, written as a percentage.

    It never reads 0% or 100%, which no finite number of them can show.
    """
    if share is None:
        return "–"
    least = ceil(100 / max(replicates, 1))
    percent = 100 * share
    return (
        f"<{least}%" if percent < 1 else f">{100 - least}%" if percent > 99 else f"{percent:.0f}%"
    )


def percentage(share: float | None) -> str:
    """A share as a percentage that is never rounded to 0% or 100%; a dash for None."""
    if share is None:
        return "–"
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.095 or 0.995 <= share < 1 else f"{share:.0%}"


def number(value: float | None, style: str = "g") -> str:
    """A number in the format ``style``, with a true minus sign; a dash for None."""
    return "–" if value is None else format(value, style).replace("-", "−")


def in_words(count: int) -> str:
    """A count up to ten as a word, and a larger one in figures."""
    words = "no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"
    return words[count] if count < len(words) else str(count)


def chance_within(
    distance_mm: float, share: float | None, replicates: int, unseen_mm: float | None
) -> str:
    """The chance of a margin within a distance, allowing for how near the tract could run unseen.

    Replicates count only fibres that the scan shows. So within ``unseen_mm``'s reach their share is
    the least that the chance can be, and a small one says nothing.
    """
    if share is None or unseen_mm is None or distance_mm < unseen_mm or share >= 0.95:
        return chance(share, replicates)
    return f"{share:.0%}+" if share >= 0.5 else "possible"
