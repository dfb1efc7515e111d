import numpy as np
import pytest
from numpy.testing import assert_array_equal

import txcov

H = (np.random.default_rng(0).normal(size=(4, 2, 3, 2)) @ [1, 1j]).round(4)
ENTRIES = [f"{rx}{tx}" for rx in (1, 2) for tx in (1, 2, 3)]


def long(separator=",", first=0, header="slot,rx,tx,re,im"):
    rows = [[*(i + first for i in index), z.real, z.imag] for index, z in np.ndenumerate(H)]
    return "".join(separator.join(map(str, row)) + "\n" for row in [header.split(","), *rows])


def wide(cell="{}{:+}i", name="h{0}{1}", separator=","):
    rows = [[name.format(*entry) for entry in ENTRIES], *([cell.format(z.real, z.imag) for z in h.flat] for h in H)]
    return "\n".join(separator.join(row) for row in rows)


def each_line(table, pattern):
    return "\n".join(pattern.format(line) for line in table.splitlines())


@pytest.fixture
def load(tmp_path):
    def load(content, axes=None):
        (tmp_path / "h.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return txcov.load(tmp_path / "h.txt", axes)

    return load


SAME = {
    "from one": long(first=1),
    "any row order": "\n".join([long().splitlines()[0], *long().splitlines()[:0:-1]]),
    "spreadsheet": long(";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
    "quoted decimal commas": each_line(long('","').replace(".", ","), '"{}"'),
    "utf-16": long("\t").upper().encode("utf-16"),
    "utf-16 without a mark": long().encode("utf-16-be"),
    "utf-32": long().encode("utf-32"),
    "old Mac": long().replace("\n", "\r"),
    "title in a code page": ('Büro, "5 GHz\n,,,,\n' + long() + ",,,,\n\n").encode("cp1252"),
    "title that names a column": "Gains h11 to h23, measured indoors\n" + wide(),
    "aligned": each_line(long("   "), "  {}"),
    "savetxt header": "# " + long(" "),
    "trailing separators": each_line(long(), "{},"),
    "other names": long(header=" Slot ,Rx,TX,Re(H),h_imag"),
    "typeset minus": long().replace("-", "\u2212"),
    "matlab": wide(),
    "numpy": wide(" ({:.4e}{:+.4e}j)"),
    "spaced": wide("{} {:+}j", separator="  ").replace(" +", " + ").replace(" -", " - ").replace("  - ", "  -"),
    "decimal comma in complex cells": wide(separator=";").replace(".", ","),
    "parts": wide("{},{}", "h{0}{1}_re,h{0}{1}_im"),
    "subscripts": wide(name='"H({0},{1})"'),
}


@pytest.mark.parametrize("name", SAME)
def test_spellings_of_one_table(name, load):
    assert_array_equal(load(SAME[name]).channel[0, :, 0], H)


def test_complex_cells(load):
    cells = {"1+2i": 1 + 2j, "1 - 2j": 1 - 2j, "(1e-3+2e-3j)": 1e-3 + 2e-3j, "3i": 3j, "4": 4, "1+-2J": 1 - 2j}
    table = "slot,rx,tx,h\n" + "".join(f"{slot},0,0,{cell}\n" for slot, cell in enumerate(cells))
    assert load(table).channel.ravel().tolist() == list(cells.values())


@pytest.mark.parametrize("cell", ["nan", "NaN+NaNi", "(nan+0j)", "NaN + 0.0000i"])
def test_a_slot_of_nan_is_a_lost_report(cell, load):
    assert np.isnan(load(f"h11,h12\n1,2\n{cell},{cell}\n").channel).ravel().tolist() == [False, False, True, True]


def test_links_and_subcarriers_in_a_wide_table(load):
    trace = load("subcarrier,slot,link,h11,h12\n1,0,0,3,4\n0,0,0,1,2\n0,0,1,5,6\n1,0,1,7,8")
    assert_array_equal(trace.channel, np.arange(1, 9).reshape(2, 1, 2, 1, 2))


def bare(cell="{}{:+}i", separator=","):
    return wide(cell, separator=separator).partition("\n")[2]


BARE = {
    "writematrix": bare(),
    "savetxt": bare(" ({:.4e}{:+.4e}j)", " "),
    "decimal commas": bare(separator=";").replace(".", ","),
    "decimal commas and spaces": bare(separator=" ").replace(".", ","),
    "trailing separators": each_line(bare(separator="\t"), "{}\t"),
    "titled": "Office, 5 GHz\n\na,b,c,d,e,f\n" + bare() + "\n# end\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", BARE)
def test_no_header_is_needed_once_the_axes_are_named(name, load):
    assert_array_equal(load(BARE[name], "slot,tx").channel.reshape(H.shape), H)
    assert_array_equal(load(BARE[name], "subcarrier,slot").channel.squeeze(), H.reshape(4, 6).T)
    with pytest.raises(ValueError, match="--axes slot,tx"):
        load(BARE[name])


def test_one_column_or_two_parts_with_no_header(load):
    for table, axes in (("1 + 2i\n3 - 4i\n", "slot"), ("1+2i,3-4i", "slot"), ("1 2\n3 -4\n", "slot,reim")):
        assert load(table, axes).channel.ravel().tolist() == [1 + 2j, 3 - 4j]


def test_a_data_frames_labels_are_doubted(load):
    with pytest.warns(UserWarning, match="first row.*--select slot=1:"):
        load("0,1,2,3,4,5\n" + bare(), "slot,tx")
    with pytest.warns(UserWarning, match="first column.*--select tx=1:"):
        load(",0,1,2,3,4,5\n" + "".join(f"{n},{row}\n" for n, row in enumerate(bare().splitlines())), "slot,tx")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("1,2,3\n4,5\n", "Line 2 has 2 cells, but line 1 has 3"),
        ("1,2,#N/A\n4,5,6\n", "Line 1 has '#N/A'"),
        ("1,x\n4,5\n6,7\n", "Line 1 has 'x'"),
        (",2\n4,5\n6,7\n", "Line 1 has nothing"),
        ("1,2\n3,\n", "Line 2 has 1 cell"),
        ("just words\n", "no line holds only numbers"),
    ],
)
def test_refusals_with_no_header(table, message, load):
    with pytest.raises(ValueError, match=message):
        load(table, "slot,tx")


def test_a_table_in_decibels_is_doubted(load):
    levels = 20 * np.log10(abs(np.random.default_rng(0).normal(size=(100, 2, 2)) @ [1, 1j])) - 60
    with pytest.warns(UserWarning, match="The table is real, and looks like magnitudes in dB"):
        load("h11,h12\n" + "".join(f"{a},{b}\n" for a, b in levels))


def test_what_is_skipped_or_assumed_is_noted(load):
    notes = load("Office\nslot,rx,tx,h,time\n0,1,1,1,9:00\n# pause\n1,1,1,2,9:01\n").notes
    for words in ["1 line above the header", "comments", "'time'", "slot counts from 0, rx counts from 1"]:
        assert any(words in note for note in notes), words


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("1,2\n3,4\n", "no header.*ambiguous. Add a header such as"),
        ("Office\n1,2\n3,4\n", "no header"),
        ("Office\nt,gain,phase\n0,1,2\n", "header on line 2 has the columns 't', 'gain', 'phase'"),
        ("type;slot;data\nCSI;0;1,5\n", "header on line 1 has the columns 'type'"),
        ("policy,link,slot,rate,power,txcov_results_version\nauto,0,0,0.9,1,1\n", "results saved by txcov"),
        ("slot,rx,tx,re,im\n", "no rows"),
        ("time,rx,tx,re,im\n0,0,0,1,1", "no column named slot"),
        ("slot,rx,tx,re\n0,0,0,1", "both re and im"),
        ("slot,rx,tx,h,h\n0,0,0,1,2", "more than one column for 'h'"),
        ("h11,h12,h110\n1,2,3", "'h110', which is ambiguous"),
        ("h11,h12,h21\n1,2,3", "rx 2, tx 2 is missing"),
        ("link,h11\n0,1\n1,2", "also needs a column slot"),
        (long().removesuffix(long().splitlines(True)[-1]), "slot 3, rx 1, tx 2 is missing"),
        (long() + "1,0,2,5,5", "Lines 10 and 26 both give slot 1, rx 0, tx 2"),
        ("slot,rx,tx,h\n1,1,1,1\n999999999999,999999999,999999999,1", "slot 1, rx 1, tx 2 is missing"),
        ("slot,rx,tx,h\n0.5,0,0,1", "Line 2 has '0.5' in column 'slot'"),
        ("slot,rx,tx,re,im\n0,0,0,1+2i,1", "needs a real number"),
        ("slot,rx,tx,re,im\n0,0,0,1,5,2,5", "decimal commas"),
        ("h11,h12\n1,2\n\n3", "Line 4 has 1 cell"),
        ("h11,h12\n1,\n", "Line 2 has nothing in column 'h12'"),
        ("h11,h12\n1,nan\n", "finite"),
        ("h11,h12\n1,2\n#N/A,2\n", "Line 3 has '#N/A'"),
        ("h11,h12\n1,(2.5)\n", "may mean a negative number"),
        ("h11;h12\n1,5;2.5\n", "decimal mark is ambiguous"),
        ('h11,h12\n"1,234.5",2\n', "Line 2 has '1,234.5', with both a comma and a point. Save it without thousands"),
        ("h11\th12\n1,500\t2\n", "decimals or thousands"),
    ],
)
def test_refusals(table, message, load):
    with pytest.raises(ValueError, match=rf"h\.txt: .*{message}"):
        load(table)
