"""What a modem's table says of itself, in its titles and columns."""

import numpy as np
import pytest
from modem.samples import LOG

import linksim
from linksim.modem.formats import read_dumps

TONES = range(40, 400)


def table(tmp_path, header, row="{k},40"):
    rows = (
        row.format(k=k, hz=k * 51750, mhz=k * 4312.5e-6, band="DS1" if k < 200 else "US1")
        for k in TONES
    )
    (tmp_path / "line.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return tmp_path / "line.csv"


@pytest.mark.parametrize(
    ("header", "row", "spacing_hz", "down", "up"),
    [
        ("tone,Centre frequency (Hz),SNR", "{k},{hz},40", 51750, 360, 0),
        ("tone,Frequenz (Hz),SNR", "{k},{hz},40", 51750, 360, 0),
        ("tone,Tone frequency (MHz),SNR", "{k},{mhz:.1f},40", 4312.5, 360, 0),
        ("tone,Carrier spacing (kHz),SNR", "{k},8.625,40", 8625, 360, 0),
        ("tone,SNR,Bits per tone", "{k},40,9", 4312.5, 360, 0),
        ("Tone index,SNR per tone (dB)", "{k},40", 4312.5, 360, 0),
        ("VDSL2 30a\ntone,SNR", "{k},40", 8625, 360, 0),
        ("ADSL2+ Annex B\ntone,SNR", "{k},40", 4312.5, 336, 24),
        ("# Tone spacing: 8625 Hz\n# Direction: upstream\ntone,SNR", "{k},40", 8625, 0, 360),
        ("# Mode: Fast\ntone,SNR", "{k},40", 4312.5, 360, 0),
        ("tone,SNR,band", "{k},40,{band}", 4312.5, 160, 200),
    ],
)
def test_it_is_used(tmp_path, header, row, spacing_hz, down, up):
    (dump,) = read_dumps([table(tmp_path, header, row)])
    found = dump.tone_spacing_hz, dump.tones("downstream").size, dump.tones("upstream").size
    assert found == (spacing_hz, down, up)


def test_a_spacing_that_the_mode_lacks_is_refused(tmp_path):
    with pytest.raises(linksim.InputError, match=r"given as 8625 Hz, but that of ADSL2\+"):
        read_dumps([table(tmp_path, "Mode: ADSL2+\nTone spacing: 8.625 kHz\ntone,SNR")])


def test_no_note_questions_the_channel_that_linksim_made(tmp_path):
    report = linksim.line(table(tmp_path, "tone,SNR"), {"run.symbols": 10})
    assert not any("channel.npz" in note for note in report.lines[0].downstream.notes)
    codes = [note.code for note in report.lines[0].downstream.notes]
    assert codes[:3] == ["dump-assumption", "dump-assumption", "equivalent-channel"]


def test_the_notes_on_a_users_file_stay_whatever_its_name(tmp_path):
    np.savez(tmp_path / "channel.npz", bits=np.full((len(TONES), 1), 2), remark=[1])
    changes = {"run.symbols": 10, "loading.file": str(tmp_path / "channel.npz")}
    notes = linksim.line(table(tmp_path, "tone,SNR"), changes).lines[0].downstream.notes
    assert [note.code for note in notes if "'remark'" in note] == ["file-assumption"]


def test_a_line_that_was_out_of_sync_or_saving_power_has_those_codes(tmp_path):
    (tmp_path / "log").write_text(f"Status: Idle\n{LOG}Link Power State: L2\n")
    notes = linksim.line(tmp_path / "log", {"run.symbols": 10}).lines[0].downstream.notes
    assert {"modem-out-of-sync", "modem-low-power"} <= {note.code for note in notes}


def test_a_terminals_timestamps_change_nothing(tmp_path):
    (tmp_path / "plain.log").write_text(LOG)
    (tmp_path / "timed.log").write_text(
        "".join(f"[2024-01-02 10:00:01.123] {line}" for line in LOG.splitlines(True))
    )
    plain, timed = (read_dumps([tmp_path / name])[0] for name in ("plain.log", "timed.log"))
    assert timed.tones("downstream").tolist() == plain.tones("downstream").tolist() != []
