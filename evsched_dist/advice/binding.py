"""Names the limit that keeps energy from the cars, by what lifting each one would deliver."""

from typing import Any

LINE_LIMIT, DIFFERENCE, TIMED_LIMITS, ALL_LIMITS = "limit_a", "difference_a", "timed_limits", "all"
CIRCUITS, POWER = "circuits", "limit_kw"
SEVERAL, CARS = "several", "cars"
NAMES = {
    LINE_LIMIT: "the limit on each line (--limit-a)",
    DIFFERENCE: "the difference between lines (--difference-a)",
    TIMED_LIMITS: "the site file's [[limit]]",
    CIRCUITS: "the site file's circuits",
    POWER: "the site file's limit_kw",
}
MOST = 0.5  # of a loss: a cause that explains this much is the one to name


def binding_limit(unmet_kwh: float, without: dict[str, float]) -> str:
    """`without` has what stays undelivered when each limit is lifted."""
    avoidable = unmet_kwh - without[ALL_LIMITS]
    if avoidable < MOST * unmet_kwh:
        return CARS
    best = min(without.keys() & NAMES.keys(), key=lambda name: (without[name], name))
    return best if unmet_kwh - without[best] >= MOST * avoidable else SEVERAL


def binding_in_words(limit: str, play: dict[str, Any]) -> str:
    shares = {name: 1 - kwh / play["needed_kwh"] for name, kwh in play["unmet_kwh_without"].items()}
    if limit == CARS:
        return (
            "What binds is the cars' and bays' own power: with no limit on the lines, equal share "
            f"would deliver {shares[ALL_LIMITS]:.1%}."
        )
    lifted = [
        f"{shares[name]:.1%} without {'it' if name == limit else NAMES[name]}"
        for name in sorted(NAMES, key=lambda name: name != limit)
        if name in shares
    ]
    if limit == SEVERAL:
        opening = "Several limits bind together."
        lifted.append(f"{shares[ALL_LIMITS]:.1%} without any")
    else:
        opening = f"What binds is {NAMES[limit]}."
    return f"{opening} Equal share would deliver {', and '.join(lifted)}."
