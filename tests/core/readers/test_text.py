import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import kqse_torch as kq
from kqse_torch._reading._keywords import open_files

NOTATIONS = {
    "plain": lambda value: f"{value:.6f}",
    "padded": lambda value: f"{value:+12.6f}",
    "exponent": lambda value: f"{value:.8E}",
    "fortran": lambda value: f"{value:.8E}".replace("E", "D"),
    "quoted": lambda value: f'"{value:.6f}"',
    "typographic": lambda value: f"{value:.6f}".replace("-", "−"),
}


@settings(max_examples=150)
@given(
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    comma=st.booleans(),
    notation=st.sampled_from(sorted(NOTATIONS)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from([[], ["Run 12 of 3 May, 21.5 °C", ""], ["# gain: 3", "# samples 400"]]),
    header=st.sampled_from(["none", "names", "units in names", "units row", "comment"]),
    order=st.sampled_from([(0, 1), (1, 0), (2, 0, 1), (1, 3, 0)]),
    degrees=st.booleans(),
    clutter=st.booleans(),
    zipped=st.booleans(),
)
def test_every_way_of_saving_text_gives_the_same_samples(
    lab,
    tmp_path_factory,
    delimiter,
    comma,
    notation,
    encoding,
    end,
    title,
    header,
    order,
    degrees,
    clutter,
    zipped,
):
    if notation == "typographic" and encoding == "cp1252":
        notation = "plain"
    comma = comma and ("," not in delimiter or notation == "quoted")

    def number(value):
        return NOTATIONS[notation](value).replace(".", "," if comma else ".")

    def line(*cells):
        return delimiter.join(cells[i] for i in order)

    unit = "°" if degrees else "rad"
    lines = (
        title
        + {
            "none": [],
            "names": [line("THETA", "x", "shot", "status")],
            "units in names": [line(f"Phase ({unit})", "Quadrature [a.u.]", "Shot", "Status")],
            "units row": [line("Angle", "X", "n", "status"), line(unit, "V", "1", "-").replace("1", "-")],
            "comment": ["# " + line("phase", "quadrature", "index", "status")],
        }[header]
    )
    for index, (theta, x) in enumerate(zip(lab.theta, lab.x, strict=True)):
        lines.append(line(number(np.degrees(theta) if degrees else theta), number(x), str(index), "good"))
        if clutter and index % 97 == 0:
            lines += ["", "  ", "# relocked after 2 s"]
    content = end.join(lines).encode(encoding)
    path = tmp_path_factory.mktemp("text") / "data.txt"
    path.write_bytes(gzip.compress(content) if zipped else content)
    lab.check(kq.load(path), lab.x, lab.theta)


@pytest.mark.parametrize(
    "header",
    [
        "phase_rad,quadrature",
        "LOPhase,Signal (V)",
        "θ,x(θ)",
        "phi / rad,q",
        "quadrature angle,quadrature value",
        "sep=,\nPhase,Value",
        "Setting,Measured\nphase,x",
        "Record Length,400\nSample Interval,1e-9\n\nphase,x\n-----,-----",
        '"phase","x",',
        "0,1",
        "X,Y",
        "Settings\n400,0.5\n\nphase,x",
        "Fase,Cuadratura",
    ],
)
def test_usual_headers(lab, table, header):
    lab.check(kq.load(table(lab.theta, lab.x, header=header)), lab.x, lab.theta)


@pytest.mark.parametrize(
    "header", ["I,Q", "i (V),q (V)", "Re(alpha),Im(alpha)", "In-phase,Quadrature", "real,imag"]
)
def test_heterodyne_headers_in_either_order(lab, table, header):
    straight = kq.load(table(lab.alpha.real, lab.alpha.imag, header=header))
    swapped = kq.load(table(lab.alpha.imag, lab.alpha.real, header=",".join(header.split(",")[::-1])))
    np.testing.assert_allclose(straight.alpha, lab.alpha)
    np.testing.assert_allclose(swapped.alpha, lab.alpha)


@pytest.mark.parametrize("pattern", [" ({0.real:.8e}{0.imag:+.8e}j)", "{0.real}{0.imag:+}i"])
def test_complex_numbers_in_text(lab, table, pattern):
    np.testing.assert_allclose(kq.load(table([pattern.format(a) for a in lab.alpha])).alpha, lab.alpha)


def test_one_column_of_decimal_commas_is_not_two_columns(lab, table):
    files = [
        table([f"{value:.6f}".replace(".", ",") for value in x], name=f"x_{degrees}deg.csv")
        for degrees, x in zip(lab.degrees, lab.matrix, strict=True)
    ]
    lab.check(kq.load(files), lab.matrix, lab.grid)


def test_two_columns_of_whole_numbers_are_not_one_decimal(lab, table):
    counts = np.round(100 * lab.matrix).astype(int) + 2048
    vacuum = np.random.default_rng(0).normal(2048, 70, 200).astype(int)
    path = table(np.repeat(lab.degrees, 150), counts.ravel())
    lab.check(
        kq.load(path, vacuum=table(vacuum, name="v.csv")),
        (counts - vacuum.mean()) / vacuum.std(ddof=1) / 2**0.5,
        lab.grid,
    )


@pytest.mark.parametrize(("mark", "decimal"), [(",", "point"), (".", "comma")])
def test_a_mark_that_may_group_thousands_needs_the_flag(lab, table, mark, decimal):
    counts = np.round(1000 * lab.matrix).astype(int).ravel()
    path = table(
        np.repeat(lab.degrees, 150), [f"{count:,}".replace(",", mark) for count in counts], delimiter="\t"
    )
    with pytest.raises(kq.InputError, match="decimals or thousands.*--decimal"):
        kq.load(path)
    lab.check(kq.load(path, decimal=decimal, vacuum_variance=5e5), counts / 1000, lab.grid.ravel())


@pytest.mark.parametrize("marks", [",.", ".,", "\xa0,"])
def test_thousands_marks_beside_decimals(lab, table, marks):
    cells = [f"{1000 * x:,.3f}".translate(str.maketrans(",.", marks)) for x in lab.x]
    phases = [str(theta).replace(".", marks[1]) for theta in lab.theta]
    lab.check(kq.load(table(phases, cells, delimiter=";"), vacuum_variance=5e5), lab.x, lab.theta)


@pytest.mark.parametrize("row", [0, 7, 399])
@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        ("nan", "missing, NaN or infinite"),
        ("-inf", "missing, NaN or infinite"),
        ("", "missing, NaN or infinite"),
        ("n/a", "missing, NaN or infinite"),
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        ("about 2", "'about 2' is not a number"),
        ("0,5", "3 field(s) where the others have 2"),
    ],
)
def test_a_bad_row_is_left_out_with_its_line_and_reason(lab, table, row, cell, reason):
    cells = [*lab.theta[:row], cell, *lab.theta[row + 1 :]]
    path = table(cells, lab.x, header="Title\n\nphase,x")
    with pytest.warns(
        kq.KQSEWarning, match=rf"1 of 400 rows, the first at line {row + 4}: .*{re.escape(reason)}"
    ):
        data = kq.load(path)
    lab.check(data, np.delete(lab.x, row), np.delete(lab.theta, row))


def test_line_numbers_hold_through_blank_lines_in_a_long_file(lab, write):
    lines = [f"{theta},{x}" for theta, x in zip(lab.theta, lab.x, strict=True)] * 50
    lines[100:100], lines[15_000:15_000], lines[17_000:17_000] = ["", ""], ["1.5,nan"], ["1.5,overload"]
    with pytest.warns(kq.KQSEWarning) as caught:
        data = kq.load(write("a.csv", "\n".join(lines)))
    np.testing.assert_array_equal(data.x, np.tile(lab.x, 50))
    assert sorted(re.search(r"line (\d+)", str(warning.message))[1] for warning in caught) == [
        "15001",
        "17001",
    ]


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 0.5", "n/a"])
def test_a_bad_first_row_is_not_taken_for_a_title(lab, table, cell):
    for columns in ([lab.theta, [cell, *lab.x[1:]]], [[cell, *lab.theta[1:]], lab.x]):
        with pytest.warns(kq.KQSEWarning, match="1 of 400 rows, the first at line 1:"):
            lab.check(kq.load(table(*columns, delimiter="\t")), lab.x[1:], lab.theta[1:])


def test_a_first_row_with_only_a_zero_is_not_taken_for_a_header(lab, table):
    with pytest.warns(kq.KQSEWarning, match="1 of 401 rows, the first at line 2"):
        lab.check(kq.load(table([0, *lab.theta], ["", *lab.x], header="phase,x")), lab.x, lab.theta)


@pytest.mark.parametrize("header", ["", "phase"])
def test_a_list_of_phases_keeps_its_bare_zero(tmp_path, header):
    phases = np.arange(12) * np.pi / 12
    np.save(tmp_path / "x.npy", np.random.default_rng(0).normal(0, 0.8, (12, 50)))
    np.savetxt(tmp_path / "log.txt", phases, fmt="%g", header=header, comments="")
    data = kq.load(tmp_path / "x.npy", phases=tmp_path / "log.txt")
    assert np.allclose(data.theta, np.repeat(phases, 50), atol=1e-5)


def test_a_gap_between_spaces_does_not_shift_the_columns(lab, table):
    notes = np.arange(400).astype(str)
    notes[5] = ""
    path = table(notes, lab.theta, lab.x, header="n phase x", delimiter="  ")
    with pytest.warns(kq.KQSEWarning, match="line 7: it has 2 field"):
        lab.check(kq.load(path), np.delete(lab.x, 5), np.delete(lab.theta, 5))


def test_a_row_that_is_commented_out_stays_out(lab, table):
    path = table(["#a", *["b"] * 399], lab.theta, lab.x, header="note,phase,x\nb,1.5,0.5")
    lab.check(kq.load(path), [0.5, *lab.x[1:]], [1.5, *lab.theta[1:]])


def test_an_unclosed_quote_swallows_no_rows(lab, table):
    notes = ['"a' if i in (3, 9) else "b" for i in range(400)]
    lab.check(kq.load(table(lab.theta, lab.x, notes, header="phase,x,note")), lab.x, lab.theta)


def test_negative_numbers_in_an_unknown_notation_are_refused_rather_than_dropped(lab, table):
    path = table(lab.theta, [f"({-x})" if x < 0 else x for x in lab.x], header="phase,x")
    with pytest.raises(kq.InputError, match="is not a number|no rows of numbers"):
        kq.load(path)


def test_oscilloscope_exports_with_a_clock_and_settings_beside_the_samples(lab, table):
    settings_, values = [""] * 150, [""] * 150
    settings_[:2], values[:2] = ["Record Length", "Sample Interval"], ["150", "1e-9"]
    clock = np.round(np.arange(150) * 0.04, 2)
    for header, before in [(None, [settings_, values, clock]), ("X,CH1\nSequence,Volt", [range(150)])]:
        files = [
            table(*before, x, header=header, name=f"scope_{degrees}deg.csv")
            for degrees, x in zip(lab.degrees, lab.matrix, strict=True)
        ]
        lab.check(kq.load(files), lab.matrix, lab.grid)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\n \n", "is empty"),
        (b"phase,x\n", "no rows of numbers"),
        (b"phase,x\nnan,nan\nnan,nan\n", "no rows of numbers"),
        (b"phase,x\n0.5,nan\n2.5,nan\n", "none is the quadrature"),
        (b"phase,x\n" + b"1,5,-0,25\n" * 9, "commas both mark decimals and separate"),
        (bytes(range(256)) * 9, "binary data"),
    ],
)
def test_text_without_data(write, content, message):
    with pytest.raises(kq.InputError, match=message):
        kq.load(write("data.csv", content))


@pytest.mark.parametrize("shape", [(13, 13), (41, 41), (21, 61), (61, 21)])
@pytest.mark.parametrize("corner", ["p\\q,", ",", "", None])
def test_a_round_scan_keeps_its_rows_and_its_corner(write, shape, corner):
    down, across = (np.linspace(-3, 3, length).round(3) for length in shape)
    values = np.random.default_rng(0).normal(size=shape).round(4)
    values[np.hypot(down[:, None], across) > 3.01] = np.nan
    if corner == "":
        # Without a corner, only a full row below shows that the first is short.
        values[:, -1] = 1
    matrix = (
        values if corner is None else np.block([[np.full((1, 1), np.nan), across], [down[:, None], values]])
    )
    text = "\n".join(",".join(row) for row in matrix.astype(str)).replace("nan", "")
    table = open_files(write("a.csv", text if corner is None else corner + text[1:]), None)[0].tables[""]()
    read = np.concatenate([block.values for block in table.blocks(range(table.width))], axis=1)
    np.testing.assert_array_equal(read if table.flipped else read.T, matrix)
    assert table.corner == (corner or "").rstrip(",")
