"""Telling the user which models broke, and which extra members `best` went without."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from bidcurve.days import name_days
from bidcurve.forecasting.horizons import Target, points_behind
from bidcurve.forecasting.members import BEST, BEST_NO_WEATHER, WEEK, Specs, essential_parts, extra_parts
from bidcurve.forecasting.point import Point, Points


def _broken_origins(targets: Sequence[Target], points: Points, specs: Specs) -> dict[str, list[date]]:
    broken: dict[str, list[date]] = defaultdict(list)
    for origin, part in sorted(key for key in points_behind(targets, specs) if points[key].failed):
        broken[part].append(origin)
    return broken


def _on_calibration_days(origins: Sequence[date]) -> str:
    return f" on {name_days(origins)}, which weights and quantiles are learned from"


def failures(targets: Sequence[Target], points: Points, specs: Specs) -> Iterator[tuple[str, Point]]:
    """Yield a message and the last answer of each model that broke for these forecasts, or on their calibration days.

    A model that only runs as an extra member is no failure: see `member_warnings`.
    """
    needed = {part for target in targets for part in essential_parts(target.model, target.days_ahead, specs)}
    asked = {target.origin for target in targets}
    for part, origins in _broken_origins(targets, points, specs).items():
        if part in needed:
            when, point = "" if origins[-1] in asked else _on_calibration_days(origins), points[origins[-1], part]
            yield f"{part} failed{when}: {point.note}", point


def member_warnings(targets: Sequence[Target], points: Points, specs: Specs) -> list[str]:
    """Return a sentence for each extra member that these forecasts went without, or that broke on calibration days."""
    # The blend without weather is only a yardstick, and beside `best` it would say the same again.
    blend = BEST if any(target.model == BEST for target in targets) else BEST_NO_WEATHER
    targets, sentences = [target for target in targets if target.model == blend], []
    if not targets or not (extras := extra_parts(blend, None, specs)):
        return []
    broken = _broken_origins(targets, points, specs)
    for name, part in extras.items():
        origins = {target.origin for target in targets if name in extra_parts(blend, target.days_ahead, specs)}
        member = name.removesuffix(WEEK)
        if absent := sorted(origin for origin in origins if points[origin, part].prices is None):
            reason = points[absent[-1], part].note
            sentences.append(f"{blend} was made without its member {member} for {name_days(absent)}: {reason}")
        elif earlier := broken.get(part):
            reason = points[earlier[-1], part].note
            sentences.append(f"The member {member} of {blend} failed{_on_calibration_days(earlier)}: {reason}")
    return list(dict.fromkeys(sentences))
