"""Words that messages share."""


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "day"), counted(1200, "more day")
    ('1 day', '1,200 more days')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
