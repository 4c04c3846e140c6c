"""What a file's storage means: classes, declared gaps, weights, long labels and encodings."""

import bz2
import io
import shutil
import subprocess
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import neumann_symbolic as ns

ROLES = ["--outcome", "y", "--treatment", "z"]
LONG_IDS = 2**53 + np.arange(4)  # As floats, there are three.


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    b = np.arange(48) // 12
    z = 1 * (np.arange(48) % 12 < 3 + 2 * b)
    return pd.DataFrame({"y": rng.integers(0, 9, 48) + 10 * b + z, "z": z, "b": b})


def difference(frame, blocked=False):
    """By pandas alone. The blocks have one size."""
    means = frame.groupby([frame.b * blocked, "z"]).y.mean().unstack()
    return pytest.approx((means[1] - means[0]).mean())


R_COLUMNS = {
    "scaled": "d$y <- scale(d$y, center = 5, scale = FALSE)",
    "odd columns": "d$u <- as.list(d$y); d$v <- cbind(d$y, 1); d$w <- 1i; d <- cbind(d, u = 1)",
    "no labels": "d$y <- structure(as.double(d$y), class = 'haven_labelled')",
    "integer64": "d$y <- structure(d$y * 2^-1074, class = 'integer64')",
    "integer64 ids": "d$b <- structure(2^-1021 * (1 + d$b * 2^-52), class = 'integer64')",
    "dates": "d$b <- as.Date('2020-02-27') + d$b",
    "factors": "d$z <- factor(d$z, labels = c('no', 'yes')); d$b <- ordered(d$b)",
    "truths": "d$z <- d$z == 1; d$b <- letters[d$b + 1]",
    "range": "d$y[1:2] <- 97; attr(d$y, 'na_range') <- c(90, Inf)",
    "values": "d$y[1:2] <- c(-1, NA); attr(d$y, 'na_values') <- -1",
    "bare labels": "attr(d$z, 'labels') <- c(Drug = 0, Placebo = 1)",
    "unknown": "class(d$y) <- 'units'",
    "matrix": "d$y <- cbind(d$y, 1)",
    "list": "d$y <- as.list(d$y)",
    "twice": "d <- cbind(d, y = 1)",
    "encoded": "d$z <- ifelse(d$z, rawToChar(as.raw(0xe8)), 'x')",
}


@pytest.fixture(scope="module")
def from_r(frame, tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("needs Rscript")
    folder = tmp_path_factory.mktemp("r")
    frame.to_csv(folder / "plain.csv", index=False)
    script = [f"d <- read.csv('plain.csv'); {x}; saveRDS(d, '{k}')" for k, x in R_COLUMNS.items()]
    script.append("d <- read.csv('plain.csv')")
    script.append("save(d, file = 'rda', compress = 'bzip2', compression_level = 3)")
    script.append(
        """if (requireNamespace('haven', quietly = TRUE)) {
        d$z <- factor(d$z, labels = c('no', 'yes')); d$when <- Sys.time()
        haven::write_dta(d, 'haven.dta'); haven::write_sav(d, 'haven.sav')
        saveRDS(haven::read_sav('haven.sav', user_na = TRUE), 'haven.rds')
        d$z <- as.character(d$z); haven::write_xpt(d, 'haven.xpt')}"""
    )
    (folder / "make.R").write_text("\n".join(script))
    subprocess.run(["Rscript", "make.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    "name", [*list(R_COLUMNS)[:8], "rda", "haven.dta", "haven.sav", "haven.rds", "haven.xpt"]
)
def test_r_columns_mean_what_their_class_says(name, frame, from_r, analyse):
    if not (from_r / name).exists():
        pytest.skip("needs R's haven")
    result = analyse(from_r / name, *ROLES, "--blocks", "b")
    assert result["difference_in_means"] == difference(frame, blocked=True)


@pytest.mark.parametrize("name", ["range", "values"])
def test_declared_gaps_are_missing(name, frame, from_r, analyse):
    result = analyse(from_r / name, *ROLES, "--missing", "drop")
    assert result["difference_in_means"] == difference(frame[2:])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("bare labels", "--treated"),
        ("unknown", "'y' has the R class 'units'"),
        ("matrix", "'y' does not hold one number"),
        ("list", "'y' does not hold one number"),
        ("twice", "2 columns are named 'y'"),
    ],
)
def test_r_columns_that_are_refused(name, cause, from_r, refusal):
    assert cause in refusal("estimate", from_r / name, *ROLES)


@pytest.mark.parametrize("kind", ["csv", "dta", "sav", "xpt", "rds"])
def test_an_encoding_counts_in_every_format(kind, frame, tmp_path, analyse, request):
    named, path = frame.assign(z=frame.z.map({1: "qqq", 0: "x"})), tmp_path / f"t.{kind}"
    writers = {
        "csv": lambda: named.to_csv(path),
        "dta": lambda: named.to_stata(path),
        "sav": lambda: pyreadstat.write_sav(named, str(path)),
        "xpt": lambda: pyreadstat.write_xport(named, str(path)),
    }
    if kind == "rds":
        path = request.getfixturevalue("from_r") / "encoded"
    else:
        writers[kind]()
        path.write_bytes(path.read_bytes().replace(b"qqq", "č  ".encode("cp1250")))
    result = analyse(path, *ROLES, "--treated", "č", "--encoding", "cp1250")
    assert result["difference_in_means"] == difference(frame)


def test_long_labels_stay_apart(frame, tmp_path, analyse):
    expected, ids = difference(frame, blocked=True), LONG_IDS[frame.b]
    frame.assign(b=ids).to_csv(tmp_path / "csv")
    frame.assign(b=ids).to_parquet(tmp_path / "parquet")
    frame.assign(b=1.0 * (10**15 + frame.b)).to_stata(tmp_path / "t.dta")
    for name in ("csv", "parquet", "t.dta"):
        assert analyse(tmp_path / name, *ROLES, "--blocks", "b")["estimate"] == expected
    for blocks in (ids, pl.Series(ids), pa.array(ids), [0.5] * 12 + ids[12:].tolist()):
        assert ns.estimate(frame.y, frame.z, blocks=blocks).estimate == expected
    with pytest.warns(UserWarning, match="may have merged"):
        ns.estimate(frame.y, frame.z, blocks=1.0 * ids)


def test_arms_that_are_equal_as_numbers_differ(frame, tmp_path, analyse):
    arms = np.where(frame.z, np.where(frame.index % 2, "2.10", "2.1"), "2.9")
    frame.assign(z=arms).to_csv(path := tmp_path / "t.csv")
    result = analyse(path, *ROLES, "--treated", "2.10", "--control", "2.90")
    assert result["difference_in_means"] == difference(frame[arms != "2.1"])
    frame.assign(z=np.where(frame.z, np.resize(["1", "1.0", "TRUE"], 48), "0")).to_csv(path)
    assert analyse(path, *ROLES)["difference_in_means"] == difference(frame)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_every_level_of_bzip2(level, frame, tmp_path, analyse):
    (path := tmp_path / "t").write_bytes(bz2.compress(frame.to_csv().encode(), level))
    assert analyse(path, *ROLES)["estimate"] == difference(frame)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "ods", "dta", "parquet"])
@pytest.mark.parametrize("index", [None, "b", ["b", "z"]])
def test_what_pandas_writes_with_any_index(suffix, index, frame, tmp_path, analyse):
    table = frame.assign(when=pd.Timestamp("2020-01-01"))
    method = {"xlsx": "excel", "ods": "excel", "dta": "stata"}.get(suffix, suffix)
    path = tmp_path / f"t.{suffix}"
    getattr(table.set_index(index) if index else table, f"to_{method}")(path)
    assert analyse(path, *ROLES, "--blocks", "b")["estimate"] == difference(frame, blocked=True)


def test_an_odd_column_matters_only_where_it_is_used(frame, tmp_path, analyse, refusal):
    table = pa.table(frame).append_column("u", pa.array([[1, 2]] * 48))
    pq.write_table(table, parquet := tmp_path / "t.parquet")
    sav = tmp_path / "t.sav"
    pyreadstat.write_sav(frame.assign(u=1e15), str(sav), variable_format={"u": "DATE11"})
    for path in (parquet, sav):
        assert analyse(path, *ROLES)["estimate"] == difference(frame)
        assert "'u'" in refusal("estimate", path, *ROLES, "--covariates", "u")


def test_case_weights_and_several_members_are_named(frame, tmp_path, analyse, refusal):
    pyreadstat.write_sav(frame, str(path := tmp_path / "t"))
    assert analyse(path, *ROLES)["warnings"] == []
    path.write_bytes(path.read_bytes()[:76] + b"\3" + path.read_bytes()[77:])
    assert "WEIGHT BY" in analyse(path, *ROLES)["warnings"][0]
    for version in (5, 8):
        members = []
        for name in ("EARLY", "LATE"):
            pyreadstat.write_xport(frame, str(path), table_name=name, file_format_version=version)
            members.append(path.read_bytes())
        path.write_bytes(members[0] + members[1][240:])
        assert "'EARLY', 'LATE'" in refusal("estimate", path, *ROLES)


def test_strict_workbooks_and_far_cells(frame, tmp_path, analyse, refusal):
    frame.to_excel(path := tmp_path / "t.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(path)
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            usual = b"schemas.openxmlformats.org/spreadsheetml/2006"
            new.writestr(name, old.read(name).replace(usual, b"purl.oclc.org/ooxml/spreadsheetml"))
    assert analyse(path, *ROLES)["estimate"] == difference(frame)
    book.active["XFD1048576"] = "a note"
    book.save(path)
    assert "XFD1048576" in refusal("estimate", path, *ROLES)


def test_no_flag_drops_a_value_in_silence(frame, tmp_path, analyse, cli):
    table = frame.assign(site=frame.b // 2, age=frame.b % 2, u=frame.index % 5, v=frame.index % 7)
    table.assign(**{"a,b": frame.b}).to_csv(path := tmp_path / "t.csv")
    for flags in ("--blocks site --blocks age", "--blocks site,age", "--blocks a,b"):
        assert analyse(path, *ROLES, *flags.split())["estimate"] == difference(frame, blocked=True)
    assert analyse(path, *ROLES, "--covariates", "u", "--covariates", "v")["p"] == 2
    assert "y counts and u does not" in cli("estimate", path, "--outcome", "u", *ROLES)[2]
