"""One change at a time to a certificate, a problem, or any other nest of values."""

import dataclasses
from collections.abc import Mapping
from fractions import Fraction

STEPS = [Fraction(sign, 10**digits) for sign in (1, -1) for digits in (0, 3, 30)]


def tampered(value, rng):
    """The value with one change, at a place of any depth."""
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return value + rng.choice([1, -1])
    if isinstance(value, Fraction):
        return rng.choice([*(value + step for step in STEPS), -value, 2 * value, Fraction(0)])
    if isinstance(value, str):
        return {"min": "max", "max": "min"}.get(value, value + "?")
    if value is None:
        return Fraction(rng.randint(-5, 5))
    if dataclasses.is_dataclass(value):
        names = [
            field.name
            for field in dataclasses.fields(value)
            if field.init and getattr(value, field.name) not in ((), {}, "")
        ]
        if not names:
            return value
        name = rng.choice([name for name in names if name not in ("name", "description")] or names)
        is_lifted = name in ("lower", "upper") and rng.random() < 0.5
        return dataclasses.replace(
            value, **{name: None if is_lifted else tampered(getattr(value, name), rng)}
        )
    if not value:
        return value
    is_record = hasattr(value, "_fields") or len(set(map(type, value))) > 1
    change = rng.choice(["deeper"] * 10 + ["drop", "copy"] * (not is_record))
    keys = list(value) if isinstance(value, Mapping) else range(len(value))
    key, other = rng.choice(keys), rng.choice(keys)
    items = {k: value[k] for k in keys if k != key or change != "drop"}
    if change != "drop":
        items[key] = value[other] if change == "copy" else tampered(value[key], rng)
    if isinstance(value, Mapping):
        return items
    return type(value)(*items.values()) if hasattr(value, "_fields") else tuple(items.values())
