"""The paste box, on tables as people and spreadsheets write them."""

import pytest

from lad_nb.widgets.explorer._paste import read_table, read_typed


@pytest.mark.parametrize(
    "text",
    [
        "1.5\t-2\n3\t0.25",
        "1.5,-2\r\n3,0.25\r\n",
        "1.5, -2\n3, .25",
        "1,5;-2\n3;0,25",
        "  1,5   −2\n\n\n3 0,25\n",
        "3/2 -2\n3 1/4",
        '"1,5",-2\n3,"0,25"',
        "\ufeffmy dose\tthe effect\n1,5\t−2\n3\t25e-2",
        "my dose,y2\n1.5,-2\n3,0.25",
        "1st,2nd\n1.5,-2\n3,0.25",
        "x,y\nm2,kg/m3\n1.5,-2\n3,0.25",
        "2nd y\n1.5 -2\n+3 0.25",
        ",x,y\n0,1.5,-2\n1,3,0.25",
        "Unnamed: 0,x,y\n7,1.5,-2\n2,3,0.25",
        '"","x","y"\n"Mazda RX4",1.5,-2\n"Valiant",3,0.25',
        "\tx\ty\n0\t1.5\t-2\n1\t3\t0.25",
        ",0,1\n0,1.5,-2\n1,3,0.25",
        "2024 sales\nx y\n1.5 -2\n3 0.25",
        "x,y,\n1.5,-2,\n3,0.25,",
        "1,5;-2;;\n3;0,25",
        "\t1.5\t-2\t\n\t3\t0.25\t",
        "x;y\n;\n1,5;-2\n;;\n3;0,25\n;",
        "Doses, by day; 1998\nx y\n1.5 -2\n3 0.25",
        "Table 2\n\nx y\n1.5 -2\n3 0.25",
        "Trial,\nx,y\n1.5,-2\n3,0.25",
        "My data\n1,5;-2\n3;0,25",
        "１．５\t－２\n３\t０．２５",
        "sep=;\nx;y\n1,5;-2\n3;0,25",
    ],
)
def test_pasted_tables(text):
    p = read_table(text)
    assert (p.A.tolist(), list(p.b)) == ([[1.5], [3]], [-2, 0.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no numbers"),
        ("x y", "no numbers"),
        ("1 2\n\n3", "Line 3 has 1 cells, but line 1 has 2"),
        ("1 2\n3 __import__('os')", "Line 2.*not a number"),
        ("1 n/a\n3 4", "Line 1.*not a number"),
        ("1;2\n3;", "Line 2 has an empty cell"),
        ("1 2\n3 1/0", "Line 2.*divides by zero"),
        ("1 2\n3 1e999999999", "Line 2.*not a number"),
        ("1\t1,200\n2\t950", "Line 1.*thousands"),
        ("1.200;3,5\n2;4", "Line 1: the point.*thousands"),
        (",x,y\n0.5,1,2\n1.5,3,4", "first column has no name"),
        ("x y\nn/a 2\n3 4", "Line 2.*not a number"),
        ("x y\n1 2\nz w\n3 4", "Line 3.*not a number"),
        ("x y\nn/a 2\nn/a n/a\n3 4", "Line 2.*not a number"),
        ("x\ty\n1 200\t3 400\n980\t5", "Line 2.*not a number"),
        ("x,y\n$1,$9\n2,4", "Line 2.*not a number"),
        ("y\n1,5\n2,5", "one number with a decimal comma"),
        ("Engel data\n1 2 9\n2 4 8", "Line 2 has 3 cells"),
        ("\ty\n10\t2\n20\t4", "first column has no name"),
        ("1\n2", "Line 1 has one cell"),
        ("x,y\n#N/A,#N/A\n1,2\n3,4", "Line 2: “#N/A” is not a number"),
        ("x\ty\n#DIV/0!\t#VALUE!\n1\t2", "Line 2: “#DIV/0!” is not a number"),
        ("x\ty\n1\t(9)\n2\t4", "Line 2.*General format"),
        ("x\ty\n1\t\n2\t", "Line 2 has an empty cell"),
        (",x,y\na,1,2\nb,3,4\nTotal,4,6", "Line 4, “Total”, looks like a summary"),
        ("x\ty\n1\t1,200.25\n2\t1,300", "Line 3: the comma.*thousands"),
        ("x\ty\n1\t1.200\n2\t990", "Line 2: the point.*thousands"),
        ("x\ty\n2020-01-01\t1\n2020-02-01\t2", "Line 2.*each date"),
        ("1 kg\t2 m\n3\t4\n5\t6", "Line 1: “1 kg” is not a number"),
        ("x,y\n1 kg,2 m\n3,4\n5,6", "Line 2: “1 kg” is not a number"),
        ("x y\n1kg 2m\n3 4\n5 6", "Line 2: “1kg” is not a number"),
        ("x;y\nUSD 5;about\n3;4", "Line 2: “USD 5” is not a number"),
        ("1 kg;2 m\n3 kg;4 m", "Line 1: “1 kg” is not a number"),
        ("1.250;980\n2;4", "Line 1: the point.*thousands"),
    ],
)
def test_bad_pastes_name_the_line(text, message):
    with pytest.raises(ValueError, match=message):
        read_table(text)


@pytest.mark.parametrize("units", [",cm,kg", "years,cm,kg", "(years),,"])
def test_a_line_of_units_is_no_header(units):
    p = read_table(f"Pupils,,\nage,height,weight\n{units}\n7,120,23\n9,133,29")
    assert p.names == ("age", "height") and p.A.tolist() == [[7, 120], [9, 133]]


@pytest.mark.parametrize("cell", ["1,234,200.25", "1.234.200,25", "1 234 200,25", "1'234'200.25"])
def test_thousands_that_cannot_be_decimals(cell):
    assert read_table(f"x\ty\n1\t{cell}\n2\t7").b[0] == read_typed(cell) == 1234200.25
