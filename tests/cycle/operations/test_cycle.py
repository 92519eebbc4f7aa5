"""Cycle after cycle under one root."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import cfgrib
import pytest

from tests.cycle.conftest import CHECKOUT, KILL, after_step, grib_files, record, wait_for
from tests.cycle.parents import FIRST, HOUR, write_cycle_case, write_parent


def cycle(folder, hour):
    time = f"{FIRST + hour * HOUR:%Y-%m-%dT%H}"
    return "cycle", folder / "case.toml", "--root", folder / "root", "--time", time


def fallbacks(out):
    return " ".join(record(out)["fallbacks"])


@pytest.fixture(scope="module")
def two_cycles(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cycles")
    write_cycle_case(folder)
    write_parent(folder, FIRST, [0, 3, 6])
    command.succeeds(*cycle(folder, 0))
    command.succeeds(*cycle(folder, 3))
    return folder


@pytest.fixture
def folder(two_cycles, tmp_path):
    """With only the first cycle done."""
    copy = shutil.copytree(two_cycles, tmp_path / "copy", symlinks=True)
    shutil.rmtree(copy / "root" / "2011011515")
    return copy


def test_the_first_cycle_is_cold_and_the_second_starts_with_its_snow(two_cycles, unbroken):
    first, second = (two_cycles / "root" / name for name in ("2011011512", "2011011515"))
    assert "Cold start" in fallbacks(first) and "09 UTC is absent" in fallbacks(first)
    assert grib_files(first) == unbroken.files
    assert record(second)["warm_start"] == "2011-01-15T12:00:00Z"
    assert (two_cycles / "root" / "latest").resolve() == second
    assert not list(two_cycles.glob("root/*/checkpoint*"))

    def strongest_echo(out):
        keys = {"parameterCategory": 16}
        path = next(out.glob("*extra_f000.grib2"))
        return cfgrib.open_dataset(path, indexpath="", filter_by_keys=keys).to_array().max()

    assert strongest_echo(first) == -20 and strongest_echo(second) > 0


def test_a_finished_cycle_is_left_alone(command, two_cycles):
    def changes():
        return {file: file.stat().st_mtime_ns for file in two_cycles.rglob("*")}

    before = changes()
    assert "nothing to do" in command.succeeds(*cycle(two_cycles, 0))
    assert changes() == before


@pytest.mark.validation
def test_a_killed_cycle_resumes_past_its_lock_with_the_input_it_began_with(
    command, two_cycles, folder
):
    out = folder / "root" / "2011011515"
    killed = after_step("model.seconds > 4000", KILL, rank=1)
    assert command(*cycle(folder, 3), ranks=2, prelude=killed).returncode
    assert (out / ".lock").exists()
    report = json.loads(command.succeeds("status", "--root", folder / "root", "--json"))
    assert [c["status"] for c in report["cycles"]] == ["killed", "complete"]

    shutil.rmtree(folder / "root" / "2011011512")
    assert "Resuming" in command.succeeds(*cycle(folder, 3))
    assert grib_files(out) == grib_files(two_cycles / "root" / out.name)
    assert record(out)["warm_start"] == "2011-01-15T12:00:00Z"


def test_a_cycle_waits_for_its_input_and_a_second_copy_gives_6(command, folder):
    log = folder / "root" / "2011011518" / "run.log"
    assert "2011011518/f000.grib2" in command.fails(3, *cycle(folder, 6))
    first = command.start(*cycle(folder, 6), "--wait", 10)
    wait_for(lambda: "Waiting until" in log.read_text(), first)
    command.fails(6, *cycle(folder, 6))
    lines = command.succeeds("status", "--root", folder / "root").splitlines()
    assert [line.split()[2] for line in lines if line.startswith("2011")] == [
        "waiting", "missing", "complete",
    ]  # fmt: skip
    first.terminate()
    assert command.finish(first).returncode == 143


@pytest.mark.validation
def test_an_older_parent_and_another_grid_are_recorded(command, folder):
    rules = "older_runs = 1\nrun_every_hours = 3\n[physics]\nsuite = 'none'\n"
    write_cycle_case(folder, ("nx = 27", "nx = 28"), append=rules)
    command.succeeds(*cycle(folder, 3), "--hours", 1)
    shown = command.succeeds("status", "--root", folder / "root")
    for text in (fallbacks(folder / "root" / "latest"), shown):
        assert "is on another grid" in text and "older run of 2011-01-15 12 UTC" in text


def test_verify_scores_the_cycle_before(command, two_cycles):
    shown = command.succeeds("verify", "--root", two_cycles / "root", "--time", "2011011515")
    scores = json.loads((two_cycles / "root" / "latest" / "scores.json").read_text())["scores"]
    score = next(score for score in scores if score["quantity"] == "T500")
    forecast, analysis = (
        cfgrib.open_dataset(next(two_cycles.glob(f"root/{name}.grib2")), indexpath="")
        for name in ("2011011512/*pressure_f003", "2011011515/*pressure_f000")
    )
    error = (forecast.t.values - analysis.t.values)[list(analysis.isobaricInhPa).index(500)]
    assert score["bias"] == pytest.approx(error[4:-4, 4:-4].mean(), abs=1e-4)
    assert score["rms"] == pytest.approx((error[4:-4, 4:-4] ** 2).mean() ** 0.5, abs=1e-4)
    assert f"{score['rms']:.2f}" in shown


def test_cleaning_takes_only_its_own(command, folder):
    root, ours = folder / "root", folder / "root" / "2011011512"
    old = {name: shutil.copytree(ours, root / f"201101010{n}") for n, name in enumerate("abcd")}
    (old["b"] / "notes.txt").write_text("mine")
    other = record(ours) | {"case": "/another.toml", "settings": {"domain": {}}}
    (old["c"] / "run.json").write_text(json.dumps(other))
    (old["d"] / "run.json").write_text(json.dumps(record(ours) | {"cycle": None}))
    (root / "2011010104").symlink_to(shutil.copytree(ours, folder / "archive"))

    command.succeeds("clean", folder / "case.toml", "--root", root, "--time", "2011-02-01T00")
    assert not old["a"].exists()
    assert [file.name for file in old["b"].iterdir()] == ["notes.txt"]
    for kept in (old["c"], old["d"], folder / "archive", ours):  # the last is the newest complete
        assert len(grib_files(kept)) == 10


def test_the_crontab_line_speaks_only_of_failures(tmp_path):
    line = (CHECKOUT / "ops" / "crontab").read_text().splitlines()[-1]
    script = line.split(maxsplit=5)[5].replace(r"\%", "%")
    case = write_cycle_case(tmp_path / "it's $(here)", append="[cycle]\nwait_minutes = 0\n")

    def mail(program):
        names = {"NHM": program, "CASE": case, "ROOT": tmp_path, "PYTHONPATH": CHECKOUT}
        return subprocess.check_output(["sh", "-c", script], env=os.environ | names, text=True)

    assert "it's $(here)/parent" in mail(Path(sys.executable).with_name("nhm-forecast"))
    assert mail("echo") == ""


@pytest.mark.validation
def test_eight_cycles_keep_memory_and_disk_flat(command, tmp_path):
    write_cycle_case(tmp_path, ("hours = 3", "hours = 15"), append="[cycle]\nkeep_hours = 6\n")
    memory, disk = [], []
    for hour in range(0, 24, 3):
        if hour % 6 == 0:
            write_parent(tmp_path, FIRST + hour * HOUR, range(0, 19, 3))
        command.succeeds(*cycle(tmp_path, hour), "--ranks", 2)
        latest = record(tmp_path / "root" / "latest")
        assert bool(latest["warm_start"]) == (hour > 0) and not latest["recoveries"]
        memory.append(latest["peak_memory_bytes"])
        disk.append(sum(file.lstat().st_size for file in (tmp_path / "root").rglob("*")))
    print("MB of memory", [round(n / 1e6) for n in memory], "and disk", [n / 1e6 for n in disk])
    assert max(memory) < 1.05 * min(memory)
    assert max(disk[2:]) < 1.05 * min(disk[2:])
