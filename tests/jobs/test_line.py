import shutil
import zipfile

import numpy as np
import pytest
from modem.samples import CASES, CSV, DOWNSTREAM, FORMATS, LOG, SNR, TONES, spectrum, written
from toys import cli, cli_json

import linksim
from linksim.modem.overhead import overhead

SHORT = {"run.symbols": 4}


def ideal_bits(gap_db):
    return np.log2(1 + 10 ** ((SNR[DOWNSTREAM] - gap_db) / 10))


@pytest.mark.parametrize("text", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize("margin_db", [6, 3])
def test_rates_follow_the_measured_snr_tone_by_tone(tmp_path, text, margin_db):
    report = linksim.line(written(tmp_path, text), SHORT | {"loading.margin_db": margin_db})
    predicted, bits = report.lines[0].downstream.predicted, ideal_bits(4.8 + margin_db)
    assert predicted.rate_continuous_bps == pytest.approx(4000 * bits.sum(), rel=1e-6)
    assert predicted.rate_loaded_bps == 4000 * np.minimum(bits // 1, 15).sum()


@pytest.mark.parametrize(
    ("files", "down", "up"),
    [
        ("adsl_annex_a.log", 17.244, 1.0),
        ("stale_8b.log", 50.336, None),
        ("no_value_codes.log", 17.244, None),
        ("gfast.csv", 29.867, None),
        ("fritz_old.json", 1.536, 0.704),
        ("fritz_datalua.json", 1.536, 0.704),
        ("fritz_strings.json", 1.536, 0.704),
        ("fritz_godsl_raw.txt", 1.536, 0.704),
        ("fritz_us_bandconfig.json", 1.536, 0.704),
        ("openwrt_statistics.json", 1.152, None),
        ("openwrt_metrics.json openwrt_statistics.json", 1.152, None),
        ("lantiq_dsnrg.txt", 1.152, None),
        ("lantiq_sansg.txt", 1.152, None),
        ("lantiq_dsnrg.txt lantiq_sansg.txt", 1.152, None),
        ("sagemcom.json", 1.152, None),
    ],
)
def test_loaded_rates_of_every_layout(files, down, up):
    (line,) = linksim.line([CASES / name for name in files.split()], SHORT).lines
    rates = [
        round(entry.predicted.rate_loaded_bps / 1e6, 3) if entry and entry.predicted else None
        for entry in (line.downstream, line.upstream)
    ]
    assert rates == [down, up]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("unknown_mode.log", "G.fast, is not one that is read"),
        ("draytek_showbins.txt", "Broadcom.*FRITZ.*OpenWrt.*Lantiq.*TR-181.*CSV"),
        ("mediatek_showsnr.txt", "Broadcom.*FRITZ.*OpenWrt.*Lantiq.*TR-181.*CSV"),
        ("openwrt_metrics.json", "ubus call dsl statistics"),
    ],
)
def test_layouts_that_are_not_read(name, message):
    with pytest.raises(linksim.InputError, match=f"{name}.*{message}"):
        linksim.line(CASES / name)


def test_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "dump.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    done = cli("line", tmp_path / "dump.xlsx")
    assert (done.status, "save it as CSV" in " ".join(done.err.split())) == (2, True)


def test_adsl_pays_for_its_sync_symbol_once():
    (line,) = linksim.line(CASES / "adsl_annex_a.log", SHORT).lines
    assert line.mode == "ADSL2+ annex A"
    assert line.downstream.scenario.dmt.grid.symbol_clock_hz == pytest.approx(4058.8, abs=0.05)
    net = (479 * 9 - 240 - 4) * 4000 * 239 / 255
    assert line.downstream.predicted.rate_net_bps == pytest.approx(net)
    assert "pbParams" not in " ".join(line.downstream.notes)


def test_gfast_has_its_own_bit_cap_and_share_of_time(tmp_path):
    files = written(tmp_path, "tone,kHz,SNR\n100,5175,70\n101,5226.75,70\n")
    (line,) = linksim.line(files, SHORT | {"dmt.time_share": 0.5}).lines
    assert line.downstream.predicted.rate_loaded_bps == pytest.approx(2 * 12 * 24_000)


def test_there_is_a_ber_to_compare_by_default(tmp_path):
    down = linksim.line(written(tmp_path, LOG)).lines[0].downstream
    assert (down.scenario.run.estimator, down.verdict) == ("importance", "agrees")
    assert 0 < down.measured.ber < 1e-6


@pytest.mark.parametrize(
    "setting", [{"run.estimator": "count"}, {"link.code": "rs"}, {"run.stop_errors": 5}]
)
def test_settings_that_need_counting_get_it(tmp_path, setting):
    assert linksim.line(written(tmp_path, LOG), SHORT | setting).scenario.run.estimator == "count"


def test_a_folder_begun_by_counting_goes_on_so(tmp_path, monkeypatch):
    monkeypatch.setattr("linksim.report.page.pictures", lambda document: [])
    files, out = written(tmp_path, LOG), tmp_path / "out"
    linksim.line(files, SHORT | {"run.estimator": "count"}, out=out)
    assert linksim.line(files, {"run.symbols": 8}, out=out).scenario.run.estimator == "count"


def test_the_rate_of_the_modems_own_bits(tmp_path):
    done = cli("line", *written(tmp_path, spectrum()), "--set", "run.symbols=4")
    rate = (200 - 20 - 4) * 4000 * 239 / 255 * 256 / 257
    assert f"{rate / 1e6:.3f} Mbit/s" in done.out


def test_overhead():
    # Five entries, the two one-bit tones being one: three pairs, and four bits to end.
    cost = overhead(np.array([0, 1, 1, 8, 10, 10, 10]))
    assert cost.trellis_bits == 7
    assert cost.net_rate_bps(40, 4000) == pytest.approx(33 * 4000 * 239 / 255 * 256 / 257)
    assert overhead(np.zeros(3, int)).net_rate_bps(0, 4000) == 0


def test_the_simulation_meets_the_prediction(tmp_path):
    record = cli_json("line", *written(tmp_path, LOG), "--set", "run.noise_boost_db=7")
    down, up = (record["lines"][0][direction] for direction in ("downstream", "upstream"))
    assert down["verdict"] == "agrees"
    assert down["predicted"]["rate_net_bps"] < down["predicted"]["rate_loaded_bps"]
    assert (up["predicted"], up["reported"]["attainable_rate_bps"]) == (None, 90e3)


def test_each_port_and_direction_with_an_snr_is_run(tmp_path):
    both = SNR + 30 * ((TONES >= 4) & (TONES < 12))
    first, second = linksim.line(written(tmp_path, spectrum(SNR, both)), SHORT).lines
    assert first.upstream.predicted is None
    assert second.upstream.predicted.rate_loaded_bps == 8 * 6 * 4000
    assert second.downstream.predicted == first.downstream.predicted


def test_a_line_too_poor_for_one_bit(tmp_path):
    done = cli("line", *written(tmp_path, "tone,snr\n40,3\n41,2\n"))
    assert (done.status, "0.000 Mbit/s" in done.out) == (0, True)


@pytest.mark.parametrize("key", ["power.limit_dbm", "dmt.fft_size", "noise.awgn_dbm_hz"])
def test_keys_that_the_dump_fixes_are_refused(tmp_path, key):
    done = cli("line", *written(tmp_path, CSV), "--set", f"{key}=8")
    assert (done.status, f"{key}: cannot be set" in done.err) == (2, True)


def test_the_output_folder(tmp_path, monkeypatch):
    files, out = written(tmp_path, LOG), tmp_path / "out"
    settings = {"run.symbols": 20, "run.noise_boost_db": 9, "title": "<b>"}
    report = linksim.line(files, settings, out=out)
    assert linksim.load_result(out).to_dict() == report.to_dict()
    page = (out / "report.html").read_text()
    assert page.count("<img") == 4
    assert page.index("1.400 Mbit/s") < page.index('id="verdict"') < page.index("<img")
    assert "title=&quot;&lt;b&gt;" in page

    moved = shutil.copytree(out / "line1-downstream", tmp_path / "moved")
    assert linksim.run(moved / "scenario.toml").measured == report.lines[0].downstream.measured

    # The pictures are slow to draw, and have been seen.
    monkeypatch.setattr("linksim.report.page.pictures", lambda document: [])
    longer = settings | {"run.symbols": 30}
    linksim.line(files, longer, out=out)
    with pytest.raises(linksim.InputError, match="another scenario's results"):
        linksim.line(files, longer | {"loading.margin_db": 3}, out=out)


def test_the_real_broadcom_log(shared_data):
    (line,) = linksim.line(shared_data / "modem/comtrend_vdsl2_17a.txt", SHORT).lines
    reported = line.downstream.reported
    assert (reported.rate_bps, reported.attainable_rate_bps) == (27e6, 49.24e6)
    assert (reported.margin_db, reported.power_dbm) == (18.0, 14.3)
    assert line.downstream.predicted.rate_net_bps == pytest.approx(49.24e6, rel=0.15)
    assert (line.upstream.predicted, line.upstream.reported.power_dbm) == (None, -5.8)


def test_the_real_spectra(shared_data):
    files = [shared_data / f"modem/example_spectrum{end}.json" for end in ("", "_comparison_a")]
    lines = linksim.line(files, SHORT).lines
    rates = [line.downstream.predicted.rate_continuous_bps for line in lines]
    assert rates == pytest.approx([125.81e6, 34.26e6], abs=5e3)


def test_the_real_summary(shared_data):
    done = cli("line", shared_data / "modem/bcmstats_vdsl.txt")
    assert (done.status, "adsl info --SNR" in done.err) == (2, True)
