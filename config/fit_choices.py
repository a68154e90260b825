"""The strength models and bounds that a setting or a flag can name."""

from typing import Literal

Model = Literal["weibull", "lognormal", "normal", "sev", "best"]
Bound = Literal["calibrated", "likelihood", "wald"]
