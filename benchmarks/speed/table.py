"""Printing figures side by side, each row with what must hold."""


def heading(title, *columns):
    print(title)
    _line("", columns, "")


def row(name, *values, at_least=None, at_most=None):
    """Print figures. A limit applies to each of them."""
    verdict = ""
    if at_least is not None:
        verdict = f"at least {at_least:,}: {_word(min(values) >= at_least)}"
    elif at_most is not None:
        verdict = f"at most {at_most:,}: {_word(max(values) <= at_most)}"
    _line(name, [f"{value:,.{0 if value >= 100 else 2}f}" for value in values], verdict)


def _word(holds):
    return "holds" if holds else "MISSED"


def _line(name, cells, verdict):
    print(
        f"  {name:<44}{''.join(f'{cell:>20}' for cell in cells)}   {verdict}".rstrip(), flush=True
    )
