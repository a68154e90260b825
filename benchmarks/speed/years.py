"""`campaigns --json` on a database of one lot, and on those of years of them."""

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from sqlalchemy import literal, select

from deltarec.intake.amend import Amender
from deltarec.intake.signatures import sign
from deltarec.storage import schema
from deltarec.storage.connection.opening import open_to_write

from .lots import SPECIMENS, fill, processor_time
from .table import heading, row

SOME, ALL, TURNS = 5000, 20_000, 7
SETTINGS = {
    "require.stress": "350",
    "require.min_shape": "8",
    "metadata.supplier": "North",
    "metadata.material": "alumina",
}


def years_of_lots(scale):
    counts = [1, *(max(2, round(count * scale)) for count in (SOME, ALL))]
    with TemporaryDirectory(dir=Path.cwd(), prefix=".bench-") as folder:
        paths = [signed_lots(Path(folder, f"{count}.db"), count) for count in counts]
        turns = [
            [processor_time("campaigns", path, "--json") for path in paths] for _ in range(TURNS)
        ]
    one, some, every = map(median, zip(*turns, strict=True))
    heading(
        f"Listing lots of {SPECIMENS} as JSON, in processor time",
        *(f"{count:,}" for count in counts),
    )
    row(f"the median of {TURNS}, s", one, some, every)
    row(f"{counts[1]:,} beside one, times as long", some / one, at_most=2)
    row("all beside those, times as long a lot", every / counts[2] / (some / counts[1]), at_most=1)


def signed_lots(path, count):
    """One lot as deltarec stores it, and copies of its rows under other names."""
    with open_to_write(fill(path, [0])) as database:
        with database.writing() as connection:
            amender = Amender(connection, None, "engineer-1", "a benchmark")
            amender.change_settings(SETTINGS)
            amender.close()
        with database.writing() as connection:
            sign(connection, None, "engineer-1")
            for number in range(1, count):
                for table in (schema.campaigns, schema.log, schema.summaries):
                    key, *rest = table.c
                    rows = select(literal(f"lot-{number:05}"), *rest).where(key == "lot-0000")
                    connection.execute(table.insert().from_select(table.c, rows))
    return path
