"""Words that messages share."""


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "day"), counted(1200, "more day")
    ('1 day', '1,200 more days')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def short_reach_note(reaches: dict[str, int], days: int) -> str:
    """Name the models that do not reach `days` days ahead, given how far each does. Empty if all do.

    >>> short_reach_note({"best": 7, "lear": 1, "curves": 1}, 3)
    'These models reach only one day ahead: lear, curves.'
    """
    short = [name for name, reach in reaches.items() if reach < days]
    if not short:
        return ""
    if len(short) == 1:
        return f"The model {short[0]} reaches only one day ahead."
    return f"These models reach only one day ahead: {', '.join(short)}."
