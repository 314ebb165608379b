import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from modem.samples import CSV, FORMATS, LOG, SNR, SUMMARY, TABLES, spectrum, table, written

from linksim import InputError
from linksim.modem.dump import DIRECTIONS
from linksim.modem.equivalent import equivalent
from linksim.modem.formats import read_dumps


def read(folder, *contents):
    return read_dumps(written(folder, *contents))


def assert_clean(dump):
    np.testing.assert_array_equal(dump.tones("downstream"), np.arange(16, 56))
    np.testing.assert_array_equal(dump.table("SNR", "downstream")[16:56], SNR[16:56])


@pytest.mark.parametrize("text", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("change", [str, str.upper, str.lower, lambda t: t.replace("\n", "\r\n\n")])
def test_as_people_save_them(tmp_path, text, encoding, change):
    assert_clean(*read(tmp_path, change(text).replace("NULL", "null").encode(encoding)))


@pytest.mark.parametrize(
    "text", [CSV.replace(",", ";").replace(".", ","), LOG.replace(".", ",")], ids=["csv", "log"]
)
def test_a_title_and_decimal_commas(tmp_path, text):
    assert_clean(*read(tmp_path, f"Büro\n\n{text}".encode("cp1252")))


@pytest.mark.parametrize("text", FORMATS.values(), ids=FORMATS)
def test_copied_from_a_terminal(tmp_path, text):
    assert_clean(*read(tmp_path, f"My line\nroot@router:~# show\n{text}\n#\n"))


def test_the_figures_of_each_direction(tmp_path):
    (dump,) = read(tmp_path, LOG)
    down, up = (tuple(dict(dump.figures(direction)).values()) for direction in DIRECTIONS)
    assert down == (700e3, 1400e3, 12.5, -2.5, 200, 8, 120)
    assert up == (60e3, 90e3, 9.0, -15.5, 16, 4, 32)


def test_colour_codes_and_hard_spaces(tmp_path):
    styled = LOG.replace("Max:", "\x1b[1mMax:\x1b[0m").replace(" ", "\xa0")
    assert read(tmp_path, styled)[0].reported == read(tmp_path, LOG)[0].reported


def test_one_file_a_table(tmp_path):
    (dump,) = read(tmp_path, *(table(*each) for each in TABLES.items()), SUMMARY)
    assert_clean(dump)
    assert dump.reported == read(tmp_path, LOG)[0].reported
    assert len(dump.tables) == 4


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (table("SNR", SNR / 2) + LOG, "last whole table"),
        (LOG + table("SNR", SNR[:30] / 2), "last whole table"),
        (LOG[:-400], "Hlog table is cut off"),
        (table("SNR", SNR), "no band plan"),
        (CSV.replace("-120.5", "").replace("-160.0", ""), "holds no plain number"),
    ],
    ids=["repeated", "repeat cut", "Hlog cut", "alone", "no QLN"],
)
def test_what_was_assumed_is_said(tmp_path, text, note):
    (dump,) = read(tmp_path, text)
    assert_clean(dump)
    assert note in " ".join(dump.notes)


def test_groups_of_tones(tmp_path):
    grouped = spectrum(SNR[::8], TONES_PER_SNR_VALUE=8)
    rows = "tone,snr\n" + "".join(f"{tone},{SNR[tone]}\n" for tone in range(0, 64, 8))
    for text in (grouped, rows):
        (dump,) = read(tmp_path, text)
        np.testing.assert_array_equal(
            dump.table("SNR", "downstream")[16:56], SNR[16:56:8].repeat(8)
        )


REFUSED = {
    "summary with no per-tone table.*--SNR.*--Hlog.*xdslctl": [SUMMARY],
    "has QLN but no SNR": [SUMMARY + table("QLN", TABLES["QLN"])],
    "cut off or damaged at tone 40": [SUMMARY + table("SNR", SNR[:40])],
    "cut off or damaged at tone 32": [table("SNR", SNR[:32])],
    "cut off or damaged at tone 20": [LOG.replace("   20\t", "   2#\t")],
    "different SNR tables": [LOG, table("SNR", SNR / 2)],
    "one format at a time": [LOG, CSV],
    "no tone in the bands has an SNR": [spectrum(0 * SNR)],
    "not valid JSON": [spectrum()[:-40]],
    "no line opens the object": ["var data = " + spectrum()],
    "a list of 1 to 16 lines": ['{"pid": "dslSpectrum", "data": {}}'],
    "format that is read.*Broadcom.*FRITZ.*OpenWrt.*Lantiq.*TR-181.*CSV": ["{}"],
    "ACT_SNR_VALUES is cut off": [spectrum(SNR[:40])],
    "no column 'SNR'": [CSV.replace("SNR", "SNR margin")],
    "both hold SNR": ["tone,snr,snr_us\n1,20,30\n2,20,30\n"],
    "line 3: tone 1 comes a second time": ["tone,snr\n1,20\n1,21\n"],
    "should be an index": ["tone,snr\n138000,20\n"],
    "SNR is 120 at tone 2": ["tone,snr\n1,20\n2,120\n"],
    "is empty": [""],
    "not a modem dump": ["hello"],
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_file_and_the_cause(tmp_path, message):
    with pytest.raises(InputError, match=f"dump0.*{message}"):
        read(tmp_path, *REFUSED[message])


def survives(folder, text):
    with contextlib.suppress(InputError):
        for dump in read(folder, text):
            for direction in DIRECTIONS:
                dump.figures(direction)
                if dump.tones(direction).size:
                    json.dumps(equivalent(dump, direction).tables, allow_nan=False)


PIECES = st.sampled_from([*'-.,;"\n\t {}[]()09', "1e999", "NaN", "9" * 400]) | st.text(max_size=4)


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=100)
@given(edits=st.lists(st.tuples(st.integers(0, 6000), st.integers(0, 9), PIECES), max_size=4))
def test_damaged_text_raises_only_input_errors(tmp_path_factory, name, edits):
    text = FORMATS[name]
    for place, length, piece in edits:
        place %= len(text)
        text = text[:place] + piece + text[place + length :]
    survives(tmp_path_factory.getbasetemp(), text)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["FIRST", "LAST"]), inner),
    max_leaves=6,
)


@settings(max_examples=100)
@given(key=st.sampled_from(list(json.loads(spectrum())["port"][0]["us"])), value=VALUES)
def test_odd_json_raises_only_input_errors(tmp_path_factory, key, value):
    survives(tmp_path_factory.getbasetemp(), spectrum(**{key: value}))
