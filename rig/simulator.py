"""A simulated rig: it obeys each target, on strengths that are known in advance."""

import math
import random
from collections.abc import AsyncIterator, Iterable
from decimal import Decimal

from ..campaign.holding import NAME_TAKEN
from ..campaign.payloads.messages import VerdictMessage
from ..campaign.result import Result
from ..common.decimals import EXACT
from ..common.errors import InputError, ServiceError
from .client import AsyncRig
from .machine import Machine
from .view import Target


def weibull_specimens(
    shape: float, scale: float, n: int, seed: int, digits: int = 6
) -> list[Result]:
    """Unnamed specimens with random strengths, rounded to `digits` significant digits."""
    if not (0 < shape < math.inf and 0 < scale < math.inf):
        raise InputError("--weibull takes a shape and a scale above 0, such as --weibull 10 700")
    draw = random.Random(seed).weibullvariate
    try:
        return [Result("", Decimal(f"{draw(scale, shape):.{digits}g}"), True) for _ in range(n)]
    except OverflowError:
        raise InputError("--weibull: that shape gives absurd strengths; use a larger one") from None


async def play(
    rig: AsyncRig | Machine, specimens: Iterable[Result], *, stem: str, timeout: float
) -> AsyncIterator[tuple[bool, VerdictMessage]]:
    """Test each specimen; yield whether it broke, and its verdict.

    A specimen with no name is named after the stem and its place in the log.
    """
    for specimen in specimens:
        target = await rig.target(timeout)
        value, broke = _load(specimen, target)
        labels = {"lot": specimen.lot, "mode": specimen.mode if broke else None}
        receipt = await rig.report(
            specimen.specimen or f"{stem}-{target.sequence + 1}",
            value,
            broke,
            details={key: label for key, label in labels.items() if label},
            timeout=timeout,
        )
        if NAME_TAKEN in receipt.reason_codes:
            raise ServiceError(f"stopped, since the campaign has these specimens. {receipt.reason}")
        yield broke, receipt


def _load(specimen: Result, target: Target) -> tuple[Decimal, bool]:
    """Where the test of a specimen ends, and whether it broke."""
    value = specimen.value
    if target.step and specimen.broke:  # it fails at the first step that reaches its strength
        value = math.ceil(value / target.step) * target.step
    if target.value is None or target.direction == "upper":
        return value, specimen.broke
    strength, limit = (EXACT.multiply(x, target.scale) for x in (value, target.value))
    return (value, specimen.broke) if strength <= limit else (target.value, False)
