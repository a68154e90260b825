import csv
import io
from decimal import Decimal

import pytest

from deltarec.campaign.geometry import Geometry, Sizes
from deltarec.common.errors import InputError
from deltarec.tables import read_table
from support.daemon import deltarec

BARS = "specimen,force,width,thickness,broke\nA-1,310,4.02,2.98,yes\nA-2,342.612,,,no\n"
NOMINAL = {"geometry": "three-point", "sizes": ("span=40", "width=4", "thickness=3")}
FLAGS = ("--geometry", "three-point", *(f"--size={size}" for size in NOMINAL["sizes"]))


def test_forces_become_stresses(read):
    table = read(BARS, **NOMINAL)
    assert [result.value for result in table.results] == [Decimal("521.02"), Decimal("571.02")]
    assert table.results[0].force == 310
    assert str(table.results[0].sizes) == "span 40, width 4.02, thickness 2.98"
    assert (table.unit, table.caveats) == ("MPa", ())


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("Probe;Fmax;Breite;Dicke\n;N;mm;mm\n1;310;4,02;2,98\n", {}),
        ("Max load (kN),Width (mm),Depth (mm)\n0.31,4.02,2.98\n", {"scale": Decimal(1000)}),
        ("force,stress,width,thickness\n310,521,4.02,2.98\n", {}),
        ("P,Q,width,thickness\n310,1.5,4.02,2.98\n", {"column": "P"}),
        ("strength,width\n521.02,4.02\n", {}),
    ],
)
def test_other_spellings(read, text, layout):
    assert read(text, **NOMINAL, **layout).results[0].value == Decimal("521.02")


@pytest.mark.parametrize(
    ("heading", "cells", "codes"),
    [
        ("b", (4.2, 4.1), ["sizes-ignored"]),
        ("tykkelse (mm)", (2.9, 2.8), ["sizes-ignored"]),
        ("diameter", (6.1, 6.2), ["sizes-ignored"]),
        ("inner span", (20, 20), ["sizes-ignored"]),
        ("b", (4, 4), []),
        ("time (s)", (4.2, 4.1), []),
        ("deflection (mm)", (0.42, 0.41), []),
    ],
)
def test_a_column_that_may_hold_sizes_is_named(read, heading, cells, codes):
    table = read(f"force,{heading}\n310,{cells[0]}\n300,{cells[1]}\n", **NOMINAL)
    assert [caveat.code for caveat in table.caveats] == codes


def test_a_target_is_a_stress_unless_its_unit_is_a_force(read):
    for heading, target in (("target", "571.02"), ("target (N)", "342.612")):
        table = read(f"force,{heading}\n310,{target}\n", **NOMINAL)
        assert table.results[0].target == Decimal("571.02")


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("force,width\n310,0\n", NOMINAL, "row 2: width is 0"),
        ("force,width\n310,wide\n", NOMINAL, 'row 2: width "wide"'),
        ("force,diameter\n310,4\n320,\n", {"geometry": "round"}, "row 3: diameter is missing"),
        ("force (kN)\n0.31\n", NOMINAL, "--scale"),
        ("force,width (in)\n310,0.16\n", NOMINAL, "convert it to mm"),
        ("force,value\n310,521\n", NOMINAL, "both values and forces"),
        ("strength (ksi)\n75\n", NOMINAL, "stresses in MPa"),
        ("force\n310\n", {"sizes": ("width=4",)}, "give --geometry"),
        ("force\n310\n", {"geometry": "round", "sizes": ("width=4",)}, "has no width"),
    ],
)
def test_refusal(read, text, layout, message):
    with pytest.raises(InputError, match=message):
        read(text, **layout)


def test_a_table_that_is_sorted_by_stress_shows_no_order(read):
    table = read("force,area\n500,5\n330,3\n480,4\n260,2\n700,5\n", geometry="area")
    assert ([caveat.code for caveat in table.caveats], table.ordered) == (
        ["sorted-by-value"],
        False,
    )


def test_a_size_far_from_its_nominal_one_is_named(read):
    [caveat] = read("force,width\n310,4.02\n320,40.2\n", **NOMINAL).caveats
    assert (caveat.code, "row 3" in caveat.message) == ("size-far-from-nominal", True)


def test_a_campaigns_geometry_never_guesses_between_force_and_stress(tmp_path):
    (path := tmp_path / "t.csv").write_text("peak\n310\n")
    with pytest.raises(InputError, match="forces or stresses"):
        read_table(path, geometry=Geometry("area", Sizes(area=Decimal(2))))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "jsonl"])
def test_forces_and_sizes_are_exported_and_read_back(read, tmp_path, suffix):
    (bars := tmp_path / "bars.csv").write_text(BARS)
    out = tmp_path / f"out.{suffix}"
    assert deltarec("export", bars, "--delta", 50, *FLAGS, "-o", out).status == 0
    kept = [(r.value, r.force, r.sizes) for r in read_table(out).results]
    assert kept == [(r.value, r.force, r.sizes) for r in read(BARS, **NOMINAL).results]
    first = next(csv.DictReader(io.StringIO(deltarec("export", out).out)))
    assert [first[name] for name in ("value", "force", "width")] == ["521.02", "310", "4.02"]
