"""The commands that derive, verify, export, explain and report."""

import os
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import neumann_symbolic as ns
from neumann_symbolic import neumann_weights
from neumann_symbolic.support.parallel import spread


@pytest.mark.parametrize("kind", ["text", "latex", "json", "numpy", "r"])
def test_only_the_formula_goes_to_standard_output(cli, kind):
    status, out, err = cli("derive", 1, "--format", kind)
    assert (status, out.strip()) == (0, getattr(ns.derive(1), f"to_{kind}")().strip())
    assert "Verified" in err
    status, unverified, err = cli("derive", 1, "--format", kind, "--no-verify")
    assert (status, unverified, "Verified" in err) == (0, out, False)


def test_a_wrong_file_exits_1_and_is_never_exported(cli, tmp_path):
    path, module = tmp_path / "xi1.json", tmp_path / "xi1.py"
    assert cli("derive", 1, "-o", path)[0] == cli("verify", path)[0] == 0
    path.write_text(path.read_text().replace("[-24,", "[-25,"))
    status, out, _ = cli("verify", path)
    assert (status, "enumeration gives" in out) == (1, True)
    assert (cli("export", path, "-o", module)[0], module.exists()) == (1, False)


def test_chosen_cases(cli):
    assert "2 with n = 7..8 and p = 2" in cli("verify", 1, "--n", "7,8", "--p", 2, "--m", 5)[1]


def test_export(cli, tmp_path, nsw):
    assert cli("export", 3, "-o", tmp_path / "xi3.py")[0] == 0
    X = nsw.drop(columns=["treat", "re78"])
    xi = runpy.run_path(tmp_path / "xi3.py")["xi"]
    np.testing.assert_allclose(xi(X, 185), ns.weights(X, 185, 3)[3], atol=1e-15)


def test_export_for_r_and_for_a_shape(cli, tmp_path):
    assert cli("export", 1, "-o", tmp_path / "xi.R")[0] == 0
    assert (tmp_path / "xi.R").read_text() == ns.derive(1).to_r()
    assert cli("export", 3, "--shape", "500,78")[1] == ns.derive(3).to_numpy(shape=(500, 78))


def test_explain(cli):
    overview = cli("explain", 1)[1]
    assert "6 words" in overview
    assert "{i} {1,2} i-a a-a k_1 k_2/t sum_j G_ij g_j" in " ".join(overview.split())
    assert "xbar.T*U*V*xbar" in cli("explain", 2, "--word", "UV")[1]
    assert "(UV, avg)" not in cli("explain", 2, "--word", "uv,i")[1]


@pytest.mark.parametrize(("suffix", "drawing"), [("html", "<svg"), ("tex", r"\begin{tikzpicture}")])
def test_report(cli, tmp_path, suffix, drawing):
    assert cli("report", 2, "-o", path := tmp_path / f"report.{suffix}")[0] == 0
    assert path.read_text("utf-8").count(drawing) == 14


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("derive -1", "between 0 and 10"),
        ("derive 11", "between 0 and 10"),
        ("derive 1.5", "whole number"),
        ("derive 1 --jobs 0", "jobs"),
        ("derive 1 --format json --leading", "only to"),
        ("derive 1 --leading --proportional", "choose one"),
        ("derive 1 --shape 10,2", "only to"),
        ("export 1 --shape 10", "two numbers"),
        ("export 6 --format r", "up to 5"),
        ("derive 1 --format pdf", "invalid choice"),
        ("derive absent.json", "No such file"),
        ("export 10", "stops at degree 8"),
        ("report 9", "between 0 and 6"),
    ],
)
def test_bad_input_harms_no_file(refusal, tmp_path, arguments, cause):
    (path := tmp_path / "kept.tex").write_text("precious")
    assert cause in refusal(*arguments.split(), "-o", path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("precious", ["kept.tex"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "required"),
        ("verify 1 --n 5 --m 6", "m = 6"),
        ("explain 2 --word UX", "I, U and V"),
        ("explain 2 --word U", "2 letters"),
        ("explain 6", "between 0 and 5"),
        ("report 1 -o report.pdf", ".html or .tex"),
        ("derive 10 -o absent/xi.json", "does not exist"),
    ],
)
def test_other_refusals(refusal, arguments, cause):
    assert cause in refusal(*arguments.split())


def test_a_failed_write_leaves_the_old_file(refusal, tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    (path := tmp_path / "xi.py").write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in refusal("export", 0, "--no-verify", "-o", path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("precious", ["xi.py"])


def test_an_interrupt_is_one_word(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(neumann_weights, "derive", interrupt)
    assert cli("derive", 9) == (130, "", "interrupted\n")


@pytest.mark.parametrize(
    "name", ["derive", "verify", "export", "explain", "report", "estimate", "weights", "experiment"]
)
def test_help_has_an_example(cli, name):
    status, out, _ = cli(name, "--help")
    assert (status, f"example:\n  neumann {name} " in out) == (0, True)


def test_python_dash_m():
    command = [sys.executable, "-m", "neumann_symbolic", "derive", "0", "--no-verify"]
    assert subprocess.check_output(command, text=True) == f"{ns.derive(0)}\n"


def neumann(*arguments, **options):
    command = [sys.executable, "-m", "neumann_symbolic", *map(str, arguments)]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="uses the devices of Linux")
def test_standard_output_is_appended_to_and_its_failure_is_reported(tmp_path):
    (log := tmp_path / "log").write_text("precious\n")
    with log.open("a") as stream:
        assert (
            neumann("derive", 0, "--no-verify", "-o", "/dev/stdout", stdout=stream).returncode == 0
        )
    assert log.read_text() == f"precious\n{ns.derive(0)}\n"
    with open("/dev/full", "w") as full:
        failed = neumann(
            "derive", 3, "--no-verify", stdout=full, env=os.environ | {"PYTHONUNBUFFERED": "1"}
        )
    closed = neumann("derive", 0, "--no-verify", preexec_fn=lambda: os.close(1))
    for result in (failed, closed):
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)


def test_outputs_that_cannot_be_written_are_found_first(refusal, tmp_path, monkeypatch):
    monkeypatch.delattr(neumann_weights, "derive")
    (kept := tmp_path / "kept.txt").write_text("precious")
    kept.chmod(0o444)
    assert "read-only" in refusal("derive", 9, "-o", kept)
    (loop := tmp_path / "loop").symlink_to("loop")
    assert "link" in refusal("derive", 9, "-o", loop)
    (folder := tmp_path / "folder").mkdir(0o555)
    assert "read-only" in refusal("derive", 9, "-o", folder / "xi.txt")


def test_a_killed_worker_is_not_a_wrong_formula():
    with pytest.raises(OSError, match="worker process was killed"):
        list(spread(os._exit, [1, 1], 2, "dying"))


def test_exported_r_is_run_or_said_not_to_be(cli, tmp_path, monkeypatch):
    if shutil.which("Rscript"):
        assert "exported R agree" in cli("export", 1, "--blocks", "-o", tmp_path / "xi.R")[2]
        wrong = ns.derive(1).to_r().replace("g * g", "g")
        with monkeypatch.context() as patch:
            patch.setattr(ns.Formula, "to_r", lambda _: wrong)
            assert cli("export", 1, "-o", tmp_path / "wrong.R")[0] == 1
        assert not (tmp_path / "wrong.R").exists()
    monkeypatch.setenv("PATH", str(tmp_path))
    messages = cli("export", 1, "-o", tmp_path / "xi.R")[2]
    assert "The R code was not run, since Rscript was not found" in messages
    assert "exported R" not in messages


@pytest.mark.parametrize("command", ["export", "derive"])
@pytest.mark.parametrize("name", ["xi.m", "xi.jl", "xi.CPP", "xi.do"])
def test_another_language_is_refused(command, name, refusal, tmp_path):
    assert "not written here" in refusal(command, 0, "-o", tmp_path / name)


def test_derive_can_expand(cli):
    assert "[g_i]" in cli("derive", 0)[1]
    assert "g_i/(m^2 (n - 1) (n - 2))" in cli("derive", 0, "--expanded")[1]


def test_rooms_can_be_numbered_within_sites(analyse, tmp_path, rng):
    site, room = np.arange(240) // 40, np.arange(240) // 2 % 20
    table = pd.DataFrame({"y": rng.random(240), "z": room % 2, "site": site, "room": room})
    table.to_csv(tmp_path / "rooms.csv", index=False)
    flags = "--outcome", "y", "--treatment", "z", "--blocks", "site", "--clusters", "site,room"
    expected = ns.estimate(table.y, table.z, blocks=table.site, clusters=table[["site", "room"]])
    assert analyse(tmp_path / "rooms.csv", *flags)["estimate"] == pytest.approx(expected.estimate)
