"""A number that can be read from across a room."""

_CHARACTERS = "0123456789-."
_ROWS = (
    "### ##  ### ### # # ### ### ### ### ###      ",
    "# #  #    #   # # # #   #     # # # # #      ",
    "# #  #  ### ### ### ### ###   # ### ### ###  ",
    "# #  #  #     #   #   # # #   # # #   #      ",
    "### ### ### ###   # ### ###   # ### ###     #",
)


def large(number: str) -> list[str]:
    starts = [4 * _CHARACTERS.index(character) for character in number]
    lines = (" ".join(row[start : start + 3] for start in starts) for row in _ROWS)
    return ["  " + line.replace(" ", "  ").replace("#", "██").rstrip() for line in lines]
