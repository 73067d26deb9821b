"""Text from files and file names, made safe to show."""


def printable(text: object) -> str:
    """Escape control characters, so that a name cannot move the cursor or recolour a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def figure_text(text: object) -> str:
    """Return text that Matplotlib draws as it is, not as mathtext."""
    return printable(text).replace("$", r"\$")


def csv_text(text: object) -> str:
    """Return text that a spreadsheet shows as it is, not as a formula."""
    shown = printable(text)
    return f"'{shown}" if shown.lstrip().startswith(("=", "+", "-", "@")) else shown
