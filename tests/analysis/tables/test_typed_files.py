"""Typed files keep their meaning, and one table gives one result in every format."""

import bz2
import gzip
import io
import shutil
import subprocess
import zipfile
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import statsmodels.api as sm
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import neumann_symbolic as ns
from neumann_symbolic.analysis.tables import delimited
from neumann_symbolic.analysis.tables.quick import read_quickly
from neumann_symbolic.cli.main import main

NSW = ["--outcome", "re78", "--treatment", "treat", "--formula", "age*educ + marr + re74 + black"]
ROLES = ["--outcome", "y", "--treatment", "z"]


def lin(y, z, X):
    """Lin's estimate from statsmodels, with dummies for text."""
    X = pd.get_dummies(pd.DataFrame(X), drop_first=True).to_numpy(float)
    X, z = X - X.mean(axis=0), np.asarray(z, float)[:, None]
    fit = sm.OLS(np.asarray(y, float), np.hstack([z**0, z, X, X * z])).fit()
    return pytest.approx(fit.params[1], rel=1e-9)


def to_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, values in enumerate([list(frame), *frame.to_numpy(float).tolist()]):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    book.save(path)


def to_zip(frame, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("folder/nsw.csv", frame.to_csv())


def through_r(command):
    def save(frame, path):
        if not shutil.which("Rscript"):
            pytest.skip("needs Rscript")
        frame.to_csv(path.with_name("plain.csv"), index=False)
        script = f"d <- read.csv('plain.csv'); {command}(d, '{path.name}')"
        subprocess.run(["Rscript", "-e", script], cwd=path.parent, check=True)

    return save


FORMATS = {
    "csv": pd.DataFrame.to_csv,
    "csv.gz": lambda f, path: path.write_bytes(gzip.compress(f.to_csv().encode())),
    "csv.bz2": lambda f, path: path.write_bytes(bz2.compress(f.to_csv().encode())),
    "zip": to_zip,
    "xlsx": lambda f, path: f.to_excel(path),
    "ods": lambda f, path: f.to_excel(path),
    "xls": to_xls,
    "dta": lambda f, path: f.to_stata(path),
    "parquet": lambda f, path: f.to_parquet(path),
    "sav": lambda f, path: pyreadstat.write_sav(f, str(path)),
    "xpt": lambda f, path: pyreadstat.write_xport(f, str(path)),
    "rds": through_r("saveRDS"),
    "txt": through_r("write.table"),
    "R.csv": through_r("write.csv2"),
}


@pytest.fixture
def narrow(nsw):
    """NSW with its whole numbers in int8, where age times educ overflows."""
    return nsw.astype(dict.fromkeys(["treat", "age", "educ", "black", "marr"], "int8"))


@pytest.mark.parametrize("suffix", FORMATS)
def test_nsw_in_every_format(narrow, nsw, suffix, tmp_path, analyse):
    FORMATS[suffix](narrow, path := tmp_path / f"nsw.{suffix}")
    X = nsw[["age", "educ", "marr", "re74", "black"]].assign(both=nsw.age * nsw.educ)
    result = analyse(path, *NSW)
    assert result["ols"] == lin(nsw.re78, nsw.treat, X)
    assert result["adaptive"] == pytest.approx(ns.estimate(nsw.re78, nsw.treat, X).adaptive)
    assert (result["n"], len(result["warnings"])) == (445, suffix == "txt")  # Its row names.


@pytest.fixture
def frame(rng):
    site = np.arange(120) // 40
    y = (rng.standard_normal(120) + site**2).round(2)
    return pd.DataFrame(
        {"y": y, "z": np.arange(120) % 2, "age": rng.integers(20, 70, 120), "site": site}
    )


@pytest.mark.parametrize("labels", [[1, 2, 10], ["1", "2", "10"], ["001", "002", "010"]])
def test_categories_and_padded_codes_are_factors(frame, labels, tmp_path, analyse):
    frame["site"] = pd.Categorical.from_codes(frame.site, labels)
    expected = lin(frame.y, frame.z, frame[["age", "site"]])
    frame.to_parquet(path := tmp_path / "trial.parquet")
    result = analyse(path, *ROLES, "--covariates", "age,site")
    assert result["ols"] == ns.estimate(frame.y, frame.z, frame[["age", "site"]]).ols == expected
    assert [x["kind"] for x in result["covariates"]] == ["number", "factor"]
    polar = pl.from_pandas(frame.astype({"site": str})).cast({"site": pl.Categorical})
    assert ns.estimate(polar["y"], polar["z"], polar[["age", "site"]]).ols == expected
    if labels[0] == "001":
        frame.to_csv(path := tmp_path / "trial.csv")
        assert analyse(path, *ROLES, "--covariates", "age,site")["ols"] == expected


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def save(frame, **labels):
        path = tmp_path / f"trial.{request.param}"
        write = getattr(pyreadstat, f"write_{request.param}")
        write(frame, str(path), variable_value_labels=labels)
        return path

    return save


@pytest.mark.parametrize(
    ("labels", "kind"),
    [
        ({0: "north", 1: "south", 2: "west"}, str),
        ({9: "unused"}, float),
        ({0: "never", 2: "always"}, float),
        ({0: "low", 1: "low", 2: "high"}, float),
    ],
)
def test_labels_make_a_factor_only_if_they_cover_the_values(frame, labels, kind, labelled, analyse):
    result = analyse(labelled(frame, site=labels), *ROLES, "--covariates", "site")
    assert result["ols"] == lin(frame.y, frame.z, frame.site.astype(kind))


def test_a_labelled_code_is_named_and_can_be_declared(frame, labelled, analyse):
    frame.loc[:5, "age"] = 99
    flags = [
        labelled(frame, age={99: "Refused"}),
        *ROLES,
        "--covariates",
        "age",
        "--missing",
        "drop",
    ]
    assert "99 = 'Refused'" in analyse(*flags)["warnings"][0]
    result = analyse(*flags, "--na", 99)
    assert (result["ols"], result["rows_dropped"]) == (
        lin(frame.y[6:], frame.z[6:], frame.age[6:]),
        6,
    )


def test_labels_of_the_treatment_and_the_outcome(frame, labelled, analyse, refusal):
    flags, expected = [*ROLES, "--covariates", "age"], lin(frame.y, frame.z, frame.age)
    assert analyse(labelled(frame, z={0: "Placebo", 1: "Drug"}), *flags)["ols"] == expected
    backwards = labelled(frame.assign(z=1 - frame.z), z={0: "Treatment", 1: "Placebo"})
    assert "--treated" in refusal("estimate", backwards, *flags)
    assert analyse(backwards, *flags, "--treated", "Treatment")["ols"] == expected
    cured = frame.y > 1
    path = labelled(frame.assign(y=2 - cured), y={1: "Yes", 2: "No"})
    assert analyse(path, *flags)["ols"] == lin(cured, frame.z, frame.age)


def test_a_contrast_by_labels_notices_a_missing_arm(frame):
    arm = frame.z.map({1: "Drug", 0: "Placebo"}).mask(frame.index < 6)
    with pytest.raises(ValueError, match=r"missing values .* \(6\)"):
        ns.estimate(frame.y, arm, frame.age, contrast=("Drug", "Placebo"))
    with pytest.warns(UserWarning, match="dropped 6 rows"):
        result = ns.estimate(frame.y, arm, frame.age, contrast=("Drug", "Placebo"), missing="drop")
    assert result.ols == lin(frame.y[6:], frame.z[6:], frame.age[6:])
    assert all(
        x in str(result) for x in ("'Drug' (treated)", "114 used", "6 dropped", "age (number)")
    )


@pytest.mark.parametrize(
    ("copy", "cause"),
    [(lambda f: 2 * f.y + 1, "outcome"), (lambda f: f.z.map({0: "a", 1: "b"}), "treatment")],
)
def test_a_copy_of_the_outcome_or_the_treatment_is_refused(frame, copy, cause):
    with pytest.raises(ValueError, match=f"'copy'.* {cause}"):
        ns.estimate(frame.y, frame.z, frame[["age"]].assign(copy=copy(frame)))


def survey(frame):
    first, *rows = frame.to_csv(index=False).splitlines()
    ids = ",".join(f'"{{""ImportId"":""{name}""}}"' for name in frame)
    return "\n".join([first, "Your pain?,Arm,Your age?,Where?", ids, *rows])


def notes(frame):
    return frame.assign(note=["ok"] * 119 + ["seen\n1,0,30,a,late"]).to_csv(index=False)


@pytest.mark.parametrize(
    ("levels", "save", "flags"),
    [
        ("a b c", survey, ""),
        ("a b c", notes, ""),
        ("NA EU AS", pd.DataFrame.to_csv, "--na=-99"),
        ("AA Aa aa", pd.DataFrame.to_csv, "--case-sensitive"),
    ],
)
def test_ordinary_text_files(frame, levels, save, flags, tmp_path, analyse):
    frame["site"] = np.take(levels.split(), frame.site)
    (path := tmp_path / "trial.csv").write_text(save(frame))
    result = analyse(path, *ROLES, "--covariates", "age,site", *flags.split())
    assert result["ols"] == lin(frame.y, frame.z, frame[["age", "site"]])


def test_merged_cells_and_unsaved_formulas(frame, tmp_path, analyse, refusal):
    frame["site"] = np.take(list("abc"), frame.site)
    frame.set_index(["site", "z"]).to_excel(path := tmp_path / "trial.xlsx")
    flags = [path, *ROLES, "--covariates", "age,site"]
    assert analyse(*flags)["ols"] == lin(frame.y, frame.z, frame[["age", "site"]])
    book = openpyxl.load_workbook(path)
    book.active["C5"] = "=1+1"
    book.save(path)
    assert "saved value" in refusal("estimate", *flags)


def test_outcomes_are_dropped_while_covariates_are_imputed(frame, tmp_path, analyse):
    frame = frame.assign(
        y=frame.y.mask(frame.index < 4, -99), age=frame.age.mask(frame.index % 9 == 0)
    )
    frame.to_csv(path := tmp_path / "trial.csv")
    result = analyse(
        path, *ROLES, "--covariates", "age", "--na=-99", "--missing", "drop-and-impute"
    )
    kept = frame[4:]
    assert result["ols"] == lin(kept.y, kept.z, {"a": kept.age.fillna(0), "b": kept.age.isna()})


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("age + I(age^2)", lambda f: {"a": f.age, "b": f.age**2}),
        ("sqrt(age) + factor(site)", lambda f: {"a": f.age**0.5, "b": f.site.astype(str)}),
        ("log(age.base)", lambda f: np.log(f.age)),
        ("age + Intercept", lambda f: f[["age", "site"]]),
    ],
)
def test_formulas_as_r_spells_them(frame, formula, columns, tmp_path, analyse):
    frame.assign(**{"age.base": frame.age, "Intercept": frame.site}).to_csv(
        path := tmp_path / "t.csv"
    )
    assert analyse(path, *ROLES, "--formula", formula)["ols"] == lin(
        frame.y, frame.z, columns(frame)
    )


def test_lists_and_foreign_files_are_named(frame, tmp_path, refusal):
    frame.assign(site=np.take(["1", "2", "1,2"], frame.site)).to_csv(path := tmp_path / "trial.csv")
    assert "'1,2'" in refusal("estimate", path, *ROLES, "--covariates", "site")
    for content in (b"%PDF-1.7\n\xe2\xe3", bytes(range(256)) * 9):
        path.write_bytes(content)
        assert "format" in (message := refusal("estimate", path, *ROLES))
        assert "encoding" not in message


CELLS = [
    "",
    "NA",
    " 1.5",
    "1.5 ",
    "1e3",
    "inf",
    "nan",
    "abc",
    "1,5",
    '"2.5"',
    '"a\nb"',
    "007",
    "-99",
    ".",
]


@given(
    st.lists(st.tuples(st.integers(1, 400), st.integers(0, 3), st.sampled_from(CELLS)), max_size=2),
    st.data(),
)
def test_the_quick_reader_says_what_the_careful_one_does(tmp_path_factory, changes, data):
    rng = np.random.default_rng(0)
    rows = [["y", "z", "x", "site"]]
    rows += [
        [f"{rng.random():.4f}", str(k % 2), repr(rng.random()), "abc"[k % 3]] for k in range(400)
    ]
    for row, column, value in changes:
        rows[row][column] = value
    ending = data.draw(st.sampled_from(["\n", "\r\n"]))
    (path := tmp_path_factory.mktemp("quick") / "t.csv").write_bytes(
        ending.join(map(",".join, rows)).encode()
    )
    flags = data.draw(
        st.sampled_from([[], ["--missing", "drop"], ["--na=-99", "--missing", "impute"]])
    )
    command = ["estimate", str(path), *ROLES, "--covariates", "x,site", "--json", *flags]
    outcomes, quick = [], []
    for threshold in (0, 10**9):
        with (
            pytest.MonkeyPatch.context() as patch,
            redirect_stdout(text := io.StringIO()),
            redirect_stderr(text),
        ):
            patch.setattr(delimited, "QUICK_BYTES", threshold)
            patch.setattr(
                delimited, "read_quickly", lambda *x: quick.append(read_quickly(*x)) or quick[-1]
            )
            outcomes.append((main(command), text.getvalue()))
    assert outcomes[0] == outcomes[1]
    assert changes or [table is not None for table in quick] == [True]
