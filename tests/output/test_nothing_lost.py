"""No job deletes or replaces a file that it reads, that was edited, or that is not linksim's."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from toys import bare, cli, toy, toy_file, toy_taps, unlist

import linksim
from linksim import InputError
from linksim.output.manifest import Manifest

RELEASED = Path(__file__).resolve().parents[1] / "released" / "format-1"
SHORT = {"run.symbols": 20}
KEEP_ALL = {"run.symbols": 2100, "run.save_mat": True, "run.save_waveforms": True}
SMALL_STUDY = {"binder.pairs": 2, "run.symbols": 5, "dmt.fft_size": 64, "dmt.cyclic_prefix": 5}
SMALL_STUDY |= {"dmt.tone_spacing_hz": 552e3}


def dump(path):
    path.write_text("tone,snr\n" + "".join(f"{tone},40\n" for tone in range(40, 60)))
    return path


JOBS = {
    "run": lambda here, **to: linksim.run(toy(here, KEEP_ALL), **to),
    "arrays": lambda here, **to: linksim.run(
        bare(SHORT), channel=toy_taps(), loading={"bits": np.full((53, 3), 2)}, **to
    ),
    "sweep": lambda here, **to: linksim.sweep(
        bare(SHORT), {"run.seed": [1, 2]}, channel=toy_taps(), **to
    ),
    "margin": lambda here, **to: linksim.margin(toy(here), target_ber=1e-2, **to),
    "line": lambda here, **to: linksim.line(dump(here / "dump.csv"), SHORT, **to),
    "study": lambda here, **to: linksim.study(SMALL_STUDY, quick=True, **to),
}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def refused(out, job, match, overwrites=(False, True)):
    """At once, with nothing touched, and with no advice that would not help."""
    before = contents(out)
    with pytest.MonkeyPatch.context() as patch:
        for work in ("inputs.make_plan", "study.line_rates"):
            patch.setattr(f"linksim.jobs.{work}", lambda *_: pytest.fail("work came first"))
        for overwrite in overwrites:
            with pytest.raises(InputError, match=match) as error:
                job(out=out, overwrite=overwrite)
            assert "--overwrite" not in str(error.value)
    assert contents(out) == before


@pytest.mark.parametrize("kind", JOBS)
def test_each_file_is_safe_as_an_edit_and_as_a_strangers(tmp_path, kind):
    def job(**to):
        return JOBS[kind](tmp_path, **to)

    job(out=(out := tmp_path / "out"))
    written = contents(out)
    assert len(written) > 3
    for index, (name, content) in enumerate(written.items()):
        edit = content.replace(b"1", b"0", 2) if name.endswith("manifest.json") else b"mine"
        (out / name).write_bytes(edit)
        refused(out, job, f"{Path(name).name}: has been changed")
        (out / name).write_bytes(content)

        theirs = tmp_path / str(index)
        (theirs / name).parent.mkdir(parents=True)
        (theirs / name).write_text('{"mine": 1}')
        refused(theirs, job, Path(name).name)
    job(out=out, overwrite=True)
    assert contents(out).keys() == written.keys()


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("kind", ["run", "sweep", "margin", "line", "study"])
def test_overwriting_removes_our_files_and_no_others(tmp_path, kind, listed):
    out = tmp_path / "out"
    if kind == "sweep":
        linksim.sweep(toy(tmp_path, SHORT), {"run.seed": [1, 2]}, out=out)
    else:
        JOBS[kind](tmp_path, out=out)
    if not listed:
        unlist(out)
    parts = sorted(path.name for path in out.iterdir() if path.is_dir())
    mine = {"notes.txt", "point-0123456789ab/notes.txt", "line9-upstream/result.json"}
    mine |= {"figure1.csv" if kind == "sweep" else "sweep.csv", "channel.npz"}
    mine |= {f"{part}/notes.txt" for part in parts[:1]}
    for name in mine:
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text("mine")
    linksim.allocate(toy(tmp_path), out=out / "nested")
    nested = {f"nested/{name}" for name in contents(out / "nested")}

    linksim.allocate(toy(tmp_path), out=out, overwrite=True)
    assert (out / "earlier-1" / "result.json").exists() != listed
    shutil.rmtree(out / "earlier-1", ignore_errors=True)
    assert contents(out).keys() == mine | nested | contents(out / "nested").keys()
    assert {contents(out)[name] for name in mine} == {b"mine"}
    assert not any((out / part).exists() for part in parts[1:])


@pytest.mark.parametrize("listed", [True, False])
def test_a_lines_scenario_cannot_be_run_over_its_own_folder(tmp_path, listed):
    JOBS["line"](tmp_path, out=(out := tmp_path / "mine"))
    if not listed:
        unlist(out)
    scenario, before = out / "line1-downstream" / "scenario.toml", contents(out)
    for more in ([], ["--overwrite"]):
        done = cli("run", scenario, "--out", out, *more)
        assert (done.status, done.err.count("\n")) == (2, 1)
        assert "this job reads it" in done.err and "--overwrite" not in done.err
    assert contents(out) == before
    assert cli("run", scenario, "--out", scenario.parent, "--overwrite").status == 0
    assert JOBS["line"](tmp_path, out=out).lines


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_known_through_links(tmp_path, link):
    linksim.allocate(toy(tmp_path), out=(out := tmp_path / "out"))
    given = out / "allocation.npz"
    if link:
        link(given, given := tmp_path / "link.npz")
    scenario = toy(tmp_path, {"loading.file": given})
    refused(out, lambda **to: linksim.run(scenario, **to), r"reads it \(loading\.file\)")
    refused(out, lambda **to: linksim.margin(scenario, **to), r"reads it \(loading\.file\)")
    vary = {"loading.file": [given]}
    refused(out, lambda **to: linksim.sweep(toy(tmp_path), vary, **to), "reads it")


def test_an_input_under_a_name_of_ours(tmp_path):
    mask = tmp_path / "sweep.csv"
    mask.write_text("f_hz,psd_dbm_hz\n0,-50\n300000,-50\n")
    scenario = toy(tmp_path, SHORT | {"power.mask": mask})
    refused(tmp_path, lambda **to: linksim.sweep(scenario, {"run.seed": [1]}, **to), "power.mask")
    linksim.run(scenario, out=tmp_path, overwrite=True)
    assert mask.exists()

    (out := tmp_path / "out").mkdir()
    mask = mask.rename(out / "figure3.csv")
    refused(out, lambda **to: linksim.study({"power.mask": mask}, **to), "power.mask")
    modem = dump(out / "report.html")
    refused(out, lambda **to: linksim.line(modem, **to), "a modem's dump")
    own = shutil.copy(toy_file(out), out / "scenario.toml")
    bits = {"bits": np.full((53, 3), 2)}
    refused(out, lambda **to: linksim.run(own, loading=bits, **to), r"reads it \(the scenario\)")


def test_links_in_the_folder_are_the_users(tmp_path):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    part = out / JOBS["sweep"](tmp_path, out=out).points[0].folder
    part.rename(elsewhere)
    part.symlink_to(elsewhere)
    before = contents(elsewhere)
    refused(out, lambda **to: JOBS["sweep"](tmp_path, **to), "linksim did not make this")
    (out / "tones.csv").symlink_to(tmp_path / "nowhere")
    refused(out, lambda **to: JOBS["arrays"](tmp_path, **to), r"tones\.csv: linksim did not write")
    (out / "tones.csv").unlink()
    (out / ".result.json.linksim-part").symlink_to(elsewhere / "result.json")
    JOBS["arrays"](tmp_path, out=out, overwrite=True)
    assert part.is_symlink() and contents(elsewhere) == before


def test_an_edited_loading_is_refused_and_can_be_run_as_advised(tmp_path):
    command = "run", toy_file(tmp_path), "--out", (out := tmp_path / "out")
    assert cli("allocate", *command[1:]).status == 0
    np.savez(out / "allocation.npz", bits=np.full((53, 3), 2))
    done = cli(*command)
    assert (done.status, "loading.file" in done.err) == (2, True)
    scenario = toy(tmp_path, {"loading.file": out / "allocation.npz"})
    assert (linksim.run(scenario, out=tmp_path / "new").allocation.bits == 2).all()


def test_an_edit_during_the_run_is_kept_and_the_run_too(tmp_path):
    out, scenario = tmp_path / "out", toy(tmp_path, {"run.symbols": 5000})
    with pytest.raises(InputError, match=r"tones\.csv: linksim did not write"):
        linksim.run(scenario, out=out, progress=lambda *_: (out / "tones.csv").write_text("mine"))
    assert (out / "tones.csv").rename(tmp_path / "mine").read_text() == "mine"
    seen = []
    linksim.run(scenario, out=out, progress=lambda symbols, _: seen.append(symbols))
    assert seen == [5000]


def test_saved_inputs_stay_ours_when_the_command_line_goes_on_with_them(tmp_path):
    JOBS["arrays"](tmp_path, out=(out := tmp_path / "out"))
    inputs = {name: contents(out)[name] for name in ("scenario.toml", "channel.npz", "loading.npz")}
    command = "run", out / "scenario.toml", "--out", out
    assert cli(*command, "--set", "run.symbols=30").status == 0
    assert "pass --overwrite" in cli(*command, "--set", "run.seed=2").err
    assert cli(*command, "--set", "run.seed=2", "--overwrite").status == 0
    assert inputs.items() <= contents(out).items()

    (out / "scenario.toml").write_bytes(b"# mine\n" + inputs["scenario.toml"])
    assert cli(*command, "--overwrite").status == 0
    refused(out, lambda **to: JOBS["arrays"](tmp_path, **to), "has been changed")
    (out / "scenario.toml").write_bytes(inputs["scenario.toml"])
    linksim.allocate(toy(tmp_path), out=out, overwrite=True)
    assert not inputs.keys() & contents(out).keys()


def test_a_users_file_that_holds_the_given_arrays_stays_the_users(tmp_path):
    (out := tmp_path / "out").mkdir()
    np.savez_compressed(out / "channel.npz", **toy_taps())
    mine = contents(out)
    JOBS["arrays"](tmp_path, out=out)
    linksim.allocate(toy(tmp_path), out=out, overwrite=True)
    assert mine.items() <= contents(out).items()


def test_a_lines_saved_channel_outlives_a_version_that_makes_another(tmp_path, monkeypatch):
    JOBS["line"](tmp_path, out=(out := tmp_path / "out"))
    before = contents(out)
    monkeypatch.setattr(np, "savez", np.savez_compressed)
    with pytest.raises(InputError, match=r"made differently.*--overwrite"):
        JOBS["line"](tmp_path, out=out)
    assert contents(out) == before


def test_a_part_that_is_being_written_is_not_cleared(tmp_path):
    JOBS["line"](tmp_path, out=(out := tmp_path / "out"))
    with FileLock(out / "line1-downstream" / ".lock"):
        refused(out, lambda **to: JOBS["run"](tmp_path, **to), "another linksim", [True])


def test_a_manifest_can_name_nothing_outside_its_folder(tmp_path):
    linksim.allocate(toy(tmp_path), out=(out := tmp_path / "out"))
    manifest = Manifest.read(out)
    manifest.files["../result.json"] = manifest.files["result.json"]
    manifest.save()
    outside = Path(shutil.copy(out / "result.json", tmp_path))
    refused(out, lambda **to: JOBS["run"](tmp_path, **to), "damaged")
    assert outside.exists()


@pytest.mark.slow
@pytest.mark.parametrize("listed", [True, False])
def test_a_kill_at_any_moment_leaves_a_folder_that_goes_on(tmp_path, monkeypatch, listed):
    """A copy of the folder, from just before each change to it, is what `kill -9` would leave."""
    scenario, vary = (
        toy(tmp_path, {"run.symbols": 2100, "run.noise_boost_db": 4}),
        {"run.seed": [3]},
    )
    out, moments = tmp_path / "out", []
    linksim.sweep(scenario, {"link.scheme": ["zf"]}, out=out)
    if not listed:
        unlist(out)

    def copying(change):
        def changed(path, *more, **options):
            if os.path.lexists(path):
                moments.append(shutil.copytree(out, tmp_path / str(len(moments))))
            return change(path, *more, **options)

        return changed

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(Path, name, copying(getattr(Path, name)))
        unbroken = linksim.sweep(scenario, vary, out=out, overwrite=True)
    assert len(moments) > 30
    for moment in moments:
        begun = json.loads((moment / "manifest.json").read_text())["options"]["--vary"] == [*vary]
        again = linksim.sweep(scenario, vary, out=moment, overwrite=not begun)
        assert again.points[0].measured == unbroken.points[0].measured
        assert contents(moment).keys() == contents(out).keys()


@pytest.mark.parametrize("name", ["count", "coded", "margin", "sweep"])
def test_released_folders_can_be_overwritten(tmp_path, name):
    out = shutil.copytree(RELEASED / name, tmp_path / "out")
    (out / "arrays.mat").write_text("mine")
    linksim.allocate(toy(tmp_path), out=out, overwrite=True)
    linksim.allocate(toy(tmp_path), out=tmp_path / "fresh")
    left = {name for name in contents(out) if not name.startswith("earlier-1/")}
    assert left == {"arrays.mat", *contents(tmp_path / "fresh")}


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_edit_that_an_older_folder_cannot_show_is_kept(tmp_path, caplog, overwrite):
    JOBS["run"](tmp_path, out=(out := tmp_path / "out"))
    unlist(out)
    (out / "tones.csv").write_text("mine")
    (out / "earlier-1").mkdir()
    (out / "earlier-1" / "tones.csv").write_text("also mine")
    JOBS["run"](tmp_path, out=out, overwrite=overwrite)
    assert (out / "earlier-1" / "tones.csv").read_text() == "also mine"
    assert (out / "earlier-2" / "tones.csv").read_text() == "mine"
    assert "earlier-2" in caplog.text


def test_a_released_sweep_goes_on(tmp_path):
    out = shutil.copytree(RELEASED / "sweep", tmp_path / "out")
    saved = linksim.load_result(out)
    more = linksim.sweep(saved.scenario, {"run.seed": [*saved.vary["run.seed"], 9]}, out=out)
    assert more.points[0].measured.bit_errors == saved.points[0].measured.bit_errors
    assert (len(more.points), more.failures) == (2, ())


def test_edits_are_noticed_without_a_list_of_files(tmp_path):
    def job(**to):
        return JOBS["line"](tmp_path, **to)

    job(out=(out := tmp_path / "out"))
    unlist(out)
    part = out / "line1-downstream"
    edits = {
        "allocation.npz": lambda path: np.savez(path, bits=np.load(path)["bits"] - 1),
        "channel.npz": lambda path: np.savez(path, h=np.ones(1)),
        "scenario.toml": lambda path: path.write_text(path.read_text().replace("= 20\n", "= 9\n")),
        "result.json": lambda path: path.write_text(path.read_text() + "\n"),
    }
    for name, edit in edits.items():
        shutil.copy2(part / name, tmp_path / "kept")
        edit(part / name)
        refused(out, job, f"{name}: has been changed")
        shutil.copy2(tmp_path / "kept", part / name)
    assert job(out=out).lines
