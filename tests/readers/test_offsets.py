from itertools import permutations

import numpy as np
import pytest

from linksim.errors import InputError
from linksim.readers.offsets import read_offsets

TABLE = [[0, -1.5, -20], [-3, 0, 2.25], [-5, -6, 0]]
LAYOUTS = {
    "plain": "0,-1.5,-20\n-3,0,2.25\n-5,-6,0",
    "decimal commas": "sep=;\n0;-1,5;-20\n-3;0;2,25\n-5;-6;0\n;;\n",
    "quoted decimal commas": '0,"-1,5",-20\n-3,0,"2,25"\n-5,-6,0',
    "tabs, empty diagonal": "\t-1.5\t-20\n-3\t\t2.25\n-5\t-6\n",
    "spaces": "# 3 pairs\n0 -1.5e0 -2.0e+01\n-3   0 2.25\n-5 -6 0",
    "spaces, decimal commas": "0 -1,5 -20\n-3 0 2,25\n-5 -6 0",
    "title, names": "FEXT,2019\n\n,P1,P2,P3\nP1,x,-1.5,-20\nP2,-3,x,2.25\n\nP3,-5,-6,x\n",
    "numbered": "victim,1,2,3\n1,,-1.5,-20\n2,-3,,2.25\n3,-5,-6,\n",
    "numbered from 0": ",0,1,2\n0,NaN,-1.5,-20\n1,-3,NaN,2.25\n2,-5,-6,NaN\n",
    "numbered columns": "1,2,3\n0,-1.5,-20\n-3,0,2.25\n-5,-6,0",
    "numbered rows": "1,0,-1.5,-20\n2,-3,0,2.25\n3,-5,-6,0",
    "typeset": "—;−1.5 dB;−20 dB;\n−3 dB;—;+2.25 dB;\n−5 dB;−6 dB;—;",
    "three decimals": "0;-1,500;-20,000\n-3,000;0;2,250\n-5,000;-6,000;0",
    "spaces, names": "FEXT at 1 MHz\npair 1 pair 2 pair 3\npair 1 0 -1.5 -20\npair 2 -3 0 2.25\n"
    "pair 3 -5 -6 0",
    "margin, footer": ",,a,b,c\n,a,,-1.5,-20\n,b,-3,,2.25\n,c,-5,-6,\n,by me,,,",
    "from R": '"V1" "V2" "V3"\n"1" 0 -1.5 -20\n"2" -3 0 2.25\n"3" -5 -6 0',
    "from pandas": ",P1,P2,P3\n0,0,-1.5,-20\n1,-3,0,2.25\n2,-5,-6,0",
    "a zero in the corner": "0,5,6,7\n5,0,-1.5,-20\n6,-3,0,2.25\n7,-5,-6,0",
    "header as a comment": "# 3,1,2\n2,2.25,-3,0\n1,-20,0,-1.5\n3,0,-5,-6",
    "names in another order": ",green,blue,red\nblue,-20,0,-1.5\nred,2.25,-3,0\ngreen,0,-5,-6",
    "disturbers in rows": "from\\to,1,2,3\n1,0,-3,-5\n2,-1.5,0,-6\n3,-20,2.25,0",
    "roles in a title": "FEXT from disturber (rows) to victim (columns)\n"
    "0,-3,-5\n-1.5,0,-6\n-20,2.25,0",
    "roles in a comment": "# rows: victim, columns: disturber\n0,-1.5,-20\n-3,0,2.25\n-5,-6,0",
    "a spanning header": ",Victim,,\n,1,2,3\n1,0,-3,-5\n2,-1.5,0,-6\n3,-20,2.25,0",
    "merged cells": ",,Victim,,\n,,1,2,3\nDisturber,1,0,-3,-5\n,2,-1.5,0,-6\n,3,-20,2.25,0",
    "victims in columns": ",rx A,rx B,rx C\ntx A,0,-3,-5\ntx B,-1.5,0,-6\ntx C,-20,2.25,0",
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "input.csv"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(file, layout):
    file.write_text(LAYOUTS[layout], encoding="utf-8")
    assert np.array_equal(read_offsets(file, "fext")[0], TABLE)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "no numbers"),
        ("a,b\nc,d", "no numbers"),
        ("0,-1,-2\n-3,0,-4", "2 by 3"),
        ("0,-1,-2\n\n-3,0,n/a\n-5,-6,0", "line 3: .* pair 3 into pair 2 is missing"),
        ("0,-1,-2\n-3,0,oops\n-5,-6,0", "line 2, column 3: 'oops' is not a number"),
        ("#DIV/0!,-1\n-3,0", "line 1, column 1: '#DIV/0!' is not a number"),
        ("a,x,oops,-2\nb,-3,x,-4\nc,-5,-6,x", "line 1, column 3: 'oops'"),
        ("0,-1\n-3,0\n-5,-6", "3 by 2"),
        (",a,b,c\na,0,-1,-2\nb,-3,0,-4", "2 by 3"),
        ("0,-1\n-3,0\n\n0,-1\n-3,0", "4 by 2"),
        ("pair,1,2\n3,0,-1\n4,-3,0", "rows are labelled 3, 4, but its columns 1, 2"),
        (",a,b\na,0,-1\na,-3,0", "two rows are labelled 'a'"),
        ("pair,5,6,7\n5,0,-1,-2\n5,-3,0,-4\n7,-5,-6,0", "two rows are labelled '5'"),
        ("0,1,2\n3,0,-1\n4,-3,0", "rows are labelled 3, 4"),
        ("2,0,-1\n1,-3,0", "label both"),
        ("disturber,1,2\n1,0,-1\n2,-3,0", "rows or the columns"),
        ("0\t-1\t-2\n-3\t0\t-4\n\t-6\t0", "line 3: .* missing"),
        ("0,-1,-2\n-3,0,-4\n-6,0", "line 3: .* short"),
        ("0,55\n55,0", "not losses"),
        pytest.param("-1," * 2000, "1 by 2000", id="wide"),
    ],
)
def test_unusable_tables_say_why(file, text, reason):
    file.write_text(text)
    with pytest.raises(InputError, match=rf"input\.csv: .*{reason}"):
        read_offsets(file, "fext")


@pytest.mark.parametrize("label", ["{}", "{:.1f}", "{:.3e}", "pair {}", "P{:02}"])
def test_labels_in_any_order(file, label):
    labels = [label.format(number) for number in (8, 9, 10)]
    for rows in permutations(range(3)):
        for columns in permutations(range(3)):
            lines = [["pair", *(labels[k] for k in columns)]]
            lines += [[labels[row], *(str(TABLE[row][k]) for k in columns)] for row in rows]
            file.write_text("\n".join(map(",".join, lines)))
            table, notes = read_offsets(file, "fext")
            assert np.array_equal(table, TABLE)
            assert "pairs 1 to 3" in notes[0]


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("0,0,0\n0,0,0\n0,0,0", [[0] * 3] * 3),
        (",0,0\n0,,0\n0,0,", [[0] * 3] * 3),
        (",6,6\n6,,6\n6,6,", [[0, 6, 6], [6, 0, 6], [6, 6, 0]]),
        (",-3\n-4,", [[0, -3], [-4, 0]]),
        (";-3,5\n-4,5;", [[0, -3.5], [-4.5, 0]]),
        ("0,3,5\n4,0,-1\n2,-6,0", [[0, 3, 5], [4, 0, -1], [2, -6, 0]]),
        (",-3,-5\n4,,-1\n2,-inf,", [[0, -3, -5], [4, 0, -1], [2, -np.inf, 0]]),
    ],
)
def test_small_and_whole_numbers_are_not_taken_for_labels(file, text, table):
    file.write_text(text)
    assert read_offsets(file, "fext")[0].tolist() == table


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("NEXT of cable 7\n0,-3\n-4,0", "says NEXT"),
        ("1,0.02\n0.03,1", "ratios or losses"),
        ("0,-70\n-72,0", "whole couplings"),
    ],
)
def test_implausible_offsets_are_noted(file, text, note):
    file.write_text(text)
    (found,) = [each for each in read_offsets(file, "fext")[1] if note in each]
    assert found.code == "implausible-offsets"


def test_a_real_table(shared_data):
    path = shared_data / "binder/fext_offsets_8x8_db.csv"
    table, notes = read_offsets(path, "fext")
    assert np.array_equal(table, np.loadtxt(path, delimiter=","))
    assert not notes
