"""The sizes that a built-in problem accepts."""

from ddpref.model.errors import InputError

MAX_SETTING = 100_000
MAX_PRODUCT = 1_000_000


def require_sizes(**settings: int) -> None:
    product = 1
    for key, value in settings.items():
        if not 1 <= value <= MAX_SETTING:
            raise InputError(f"{key} is {value}; it must be from 1 to {MAX_SETTING:,}")
        product *= value
    if product > MAX_PRODUCT:
        raise InputError(f"{' times '.join(settings)} is {product:,}; the limit is {MAX_PRODUCT:,}")
