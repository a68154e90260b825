"""From a force in N and a specimen's sizes in mm to its stress in MPa, and back."""

from collections.abc import Collection, Iterable, Mapping
from decimal import ROUND_HALF_EVEN, ROUND_UP, Context, Decimal
from functools import reduce
from typing import Literal, Self

from msgspec import Struct
from msgspec.structs import asdict

from ..common.decimals import EXACT, plain, tidy, to_decimal
from ..common.errors import InputError
from ..common.text import excerpt

Shape = Literal["area", "rectangle", "round", "three-point", "four-point"]

SIZES_OF: dict[Shape, tuple[str, ...]] = {
    "area": ("area",),
    "rectangle": ("width", "thickness"),
    "round": ("diameter",),
    "three-point": ("span", "width", "thickness"),
    "four-point": ("span", "inner_span", "width", "thickness"),
}
FAR_FROM_NOMINAL = 5
"""A size this many times its nominal one, or that much smaller, is more likely a slip."""

_SECTION_SIZES = ("area", "diameter", "width", "thickness")
_FIXTURE_SIZES = ("span", "inner_span")
_PI = Decimal("3.14159265358979323846")
_STRESS = Context(prec=6, rounding=ROUND_HALF_EVEN)
# Up, so that a machine which reaches the force has reached the stress.
_FORCE = Context(prec=6, rounding=ROUND_UP)


def size_words(name: str) -> tuple[str, str]:
    """A size's name as people read it, such as "Inner span", and its unit."""
    return name.replace("_", " ").capitalize(), "mm²" if name == "area" else "mm"


class Sizes(Struct, frozen=True, omit_defaults=True, gc=False):
    """A specimen's sizes in mm, and its area in mm²."""

    area: Decimal | None = None
    diameter: Decimal | None = None
    span: Decimal | None = None
    inner_span: Decimal | None = None
    width: Decimal | None = None
    thickness: Decimal | None = None

    def __post_init__(self) -> None:
        for name, size in self.by_name().items():
            if size <= 0:
                raise InputError(f"{name} is {plain(size)}, but a size must be above 0; measure it")
        if self.span and self.inner_span and self.inner_span >= self.span:
            raise InputError("inner_span must be less than span, which is the outer one")

    @classmethod
    def of(cls, sizes: Mapping[str, object]) -> Self:
        if unknown := sizes.keys() - cls.__struct_fields__:
            names = ", ".join(cls.__struct_fields__)
            raise InputError(f"there is no size {excerpt(min(unknown))}; the sizes are {names}")
        return cls(**{name: to_decimal(size, name) for name, size in sizes.items()})

    @classmethod
    def of_flags(cls, flags: Iterable[str]) -> Self:
        """From texts such as width=4.02."""
        pairs = [flag.partition("=") for flag in flags]
        if not all(equals for _, equals, _ in pairs):
            raise InputError("--size takes a name and its size in mm, such as --size width=4.02")
        return cls.of({name.strip().replace("-", "_"): size for name, _, size in pairs})

    def by_name(self) -> dict[str, Decimal]:
        return {name: size for name, size in asdict(self).items() if size is not None}

    def __str__(self) -> str:
        return ", ".join(f"{name} {plain(size)}" for name, size in self.by_name().items())


class Geometry(Struct, frozen=True, omit_defaults=True):
    shape: Shape
    nominal: Sizes = Sizes()
    """Any may be left out; each specimen must then give its own."""

    def __post_init__(self) -> None:
        if self.shape not in SIZES_OF:
            raise InputError(f"shape must be one of {', '.join(SIZES_OF)}")
        self._check_used(self.nominal)

    @property
    def size_names(self) -> tuple[str, ...]:
        return SIZES_OF[self.shape]

    @property
    def sizes_to_measure(self) -> list[str]:
        """Those that are asked for with each specimen. A nominal span belongs to the fixture."""
        fixed = self.nominal.by_name().keys() & _FIXTURE_SIZES
        return [name for name in self.size_names if name not in fixed]

    @property
    def is_complete(self) -> bool:
        """Whether every nominal size is given, so that a target has a force."""
        return len(self.nominal.by_name()) == len(self.size_names)

    def telling_sizes(self, own: Collection[str]) -> list[str]:
        """The sizes that would show a specimen, which has these `own`, to be of another shape.

        Beside a measured section, another size of it may be derived, as an area is.
        """
        telling = ["inner_span"] if self.shape == "three-point" else []
        if not any(name in _SECTION_SIZES for name in own):
            telling += [name for name in _SECTION_SIZES if name not in self.size_names]
        return telling

    def sizes(self, own: Sizes | None = None) -> Sizes:
        """A specimen's own sizes, with the nominal ones for the rest."""
        sizes = self.nominal.by_name()
        if own is not None:
            self._check_used(own)
            sizes |= own.by_name()
        if missing := [name for name in self.size_names if name not in sizes]:
            raise InputError(
                f"{missing[0]} is missing, and the geometry has no nominal one; give it, in mm"
            )
        return Sizes(**sizes)

    def stress(self, force: Decimal, own: Sizes | None = None) -> Decimal:
        """To six significant digits."""
        return to_decimal(self._stress(force, self.sizes(own)), "the stress")

    def nominal_stress(self, force: Decimal) -> Decimal:
        """For a complete geometry. It never raises, so it may be too large or small to store."""
        return self._stress(force, self.nominal)

    def force(
        self, stress: Decimal, own: Sizes | None = None, scale: Decimal = Decimal(1)
    ) -> Decimal:
        """Rounded up at six digits. In the machine's unit, if `scale` converts that to N."""
        above, below = self._stress_per_force(self.sizes(own))
        return tidy(_FORCE.divide(_product(stress, below), _product(above, scale)))

    def far_from_nominal(self, sizes: Sizes) -> list[str]:
        """The names of the sizes that are too far from their nominal ones to be believed."""
        own = sizes.by_name()
        return [
            name
            for name, nominal in self.nominal.by_name().items()
            if name in own
            and max(own[name], nominal) >= _product(FAR_FROM_NOMINAL, min(own[name], nominal))
        ]

    def __str__(self) -> str:
        return f"{self.shape} ({self.nominal})" if self.nominal.by_name() else self.shape

    def _stress(self, force: Decimal, sizes: Sizes) -> Decimal:
        above, below = self._stress_per_force(sizes)
        return tidy(_STRESS.divide(EXACT.multiply(force, above), below))

    def _stress_per_force(self, sizes: Sizes) -> tuple[Decimal, Decimal]:
        """As a fraction, so that only the last division rounds."""
        mm = sizes.by_name()
        if self.shape == "area":
            return Decimal(1), mm["area"]
        if self.shape == "rectangle":
            return Decimal(1), _product(mm["width"], mm["thickness"])
        if self.shape == "round":
            return Decimal(4), _product(_PI, mm["diameter"], mm["diameter"])
        arm = EXACT.subtract(mm["span"], mm.get("inner_span", 0))
        return _product(3, arm), _product(2, mm["width"], mm["thickness"], mm["thickness"])

    def _check_used(self, sizes: Sizes) -> None:
        if unused := sizes.by_name().keys() - self.size_names:
            raise InputError(
                f"the shape {self.shape} has no {min(unused)}; "
                f"its sizes are {', '.join(self.size_names)}"
            )


def _product(*factors: Decimal | int) -> Decimal:
    return reduce(EXACT.multiply, factors, Decimal(1))
