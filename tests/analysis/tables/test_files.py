"""Files as people save them must give the clean file's numbers, or a message that names why not."""

import numpy as np
import pandas as pd
import pytest

import neumann_symbolic as ns

COLUMNS = ["--outcome", "y", "--treatment", "t"]
FLAGS = [*COLUMNS, "--covariates", "Größe,income,site"]


@pytest.fixture
def frame(rng):
    return pd.DataFrame(
        {
            "y": rng.normal(5, 2, 90).round(3),
            "t": np.arange(90) % 2,
            "Größe": rng.normal(170, 9, 90).round(1),
            "income": rng.integers(500, 9000, 90),
            "site": np.repeat(["Köln", "Bonn", "Ulm"], 30),
        }
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trial.csv"


def expected(frame, *names):
    X = pd.get_dummies(frame[list(names or ("Größe", "income", "site"))], drop_first=True)
    result = ns.estimate(frame.y.to_numpy(), frame.t.to_numpy(), X.to_numpy(float))
    return pytest.approx([result.estimate, result.se], rel=1e-10)


def found(result):
    return [result["estimate"], result["se"]]


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def german(frame):
    grouped = frame.income.map("{:,}".format).str.replace(",", ".")
    return csv(
        frame.assign(t=np.where(frame.t, "WAHR", "FALSCH"), income=grouped), sep=";", decimal=","
    )


SAVED = {
    "clean": lambda f: csv(f).encode(),
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda f: csv(f, sep="\t").encode("utf-16"),
    "UTF-16 unmarked": lambda f: csv(f).encode("utf-16-be"),
    "Windows": lambda f: csv(f).replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda f: csv(f).replace("\n", "\r").encode("mac_roman"),
    "German": lambda f: ("sep=;\n" + german(f)).encode("cp1252"),
    "quoted commas": lambda f: csv(f, decimal=",").encode(),
    "title": lambda f: ("Trial 7, by site; final\n\n" + csv(f)).encode(),
    "empty rows": lambda f: csv(f).replace("\n", "\n,,,,\n\n").encode(),
    "spaces": lambda f: csv(f).replace(",", " ,\xa0 ").encode(),
    "a note of two lines": lambda f: csv(f.assign(note="seen twice,\nat home, alone")).encode(),
    "capitals": lambda f: csv(f).upper().encode(),
    "yes and no": lambda f: csv(f.assign(t=np.where(f.t, "Yes", "no"))).encode(),
    "booleans": lambda f: csv(f.assign(t=f.t == 1)).encode(),
    "float codes": lambda f: csv(f.astype({"t": float})).encode(),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_text_files(frame, path, analyse, save):
    path.write_bytes(save(frame))
    result = analyse(path, *FLAGS)
    assert found(result) == expected(frame)
    assert (result["n"], result["n1"], result["p"], result["warnings"]) == (90, 45, 4, [])


@pytest.mark.parametrize(
    ("suffix", "save"),
    [
        ("xlsx", lambda f, path: f.to_excel(path, startrow=2, startcol=1, index=False)),
        ("parquet", lambda f, path: f.set_index("site").to_parquet(path)),
        (
            "dta",
            lambda f, path: f.to_stata(path, version=118, value_labels={"t": {0: "b", 1: "a"}}),
        ),
    ],
)
def test_binary_files(frame, tmp_path, analyse, refusal, suffix, save):
    save(frame, path := tmp_path / f"trial.{suffix}")
    assert found(analyse(path, *FLAGS)) == expected(frame)
    if suffix == "dta":
        assert found(analyse(path, *FLAGS, "--treated", "b")) == expected(
            frame.assign(t=1 - frame.t)
        )
    path.write_bytes(path.read_bytes()[:300])
    assert "cannot be read" in refusal("estimate", path, *FLAGS)


def test_sheets(frame, tmp_path, analyse, refusal):
    with pd.ExcelWriter(path := tmp_path / "trial.xlsx") as book:
        frame[["site"]].to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="all")
        frame[10:].to_excel(book, sheet_name="late")
    assert "'all', 'late'" in refusal("estimate", path, *FLAGS)
    assert found(analyse(path, *FLAGS, "--sheet", "late")) == expected(frame[10:])


def with_cell(frame, column, value):
    frame = frame.astype(object)
    frame.loc[5, column] = value
    return csv(frame)


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (lambda f: with_cell(f, "income", "unknown"), "'unknown' in column 'income', line 7"),
        (lambda f: with_cell(f, "y", "inf"), "'inf' in column 'y', line 7"),
        (lambda f: with_cell(f, "y", "1,5"), "'1,5' in column 'y', line 7"),
        (lambda f: with_cell(f, "site", "12"), "number in a column of text"),
        (lambda f: with_cell(f, "income", "NA"), "missing values in 'income' (1)"),
        (lambda f: with_cell(f, "t", ""), "missing values in 't' (1)"),
        (lambda f: with_cell(f, "t", "maybe"), "3 values"),
        (lambda f: csv(f.assign(income="$" + (f.income // 3000).astype(str))), "amount"),
        (lambda f: csv(f.assign(income=pd.date_range("2020", periods=90))), "date"),
        (lambda f: csv(f).replace(",Ulm", ',"Ulm', 1), "line 62 is not valid CSV"),
        (lambda f: csv(f) + "Source: us\n", "line 92 has 1 cells"),
        (lambda f: csv(f) + "1,5,1,170,900,Ulm\n", "line 92 has 6 cells"),
        (lambda f: csv(f.drop(columns="income")), "no column 'income'"),
        (lambda f: csv(pd.concat([f, f.y], axis=1)), "2 columns are named 'y'"),
        (lambda f: csv(f[:0]), "no rows"),
        (lambda f: "", "empty"),
    ],
)
def test_faults_are_named(frame, path, refusal, save, cause):
    path.write_text(save(frame), "utf-8")
    assert cause in refusal("estimate", path, *FLAGS)


def test_a_stray_byte_and_a_typo_do_not_pass_silently(frame, path, analyse, refusal):
    path.write_bytes(csv(frame).encode().replace(b"Bonn", b"Bo\xffn", 1))
    assert "line 32 is not valid UTF-8" in refusal("estimate", path, *FLAGS)
    path.write_bytes(csv(frame).encode().replace(b"Bonn", b"Bon", 1))
    assert "only once, as typos do: 'Bon'" in analyse(path, *FLAGS)["warnings"][0]


def test_an_ambiguous_mark_is_asked_about(frame, path, analyse, refusal):
    frame["y"] = frame.income + 1000
    path.write_text(csv(frame.assign(y=(frame.y / 1000).map("{:.3f}".format)), sep=";"), "utf-8")
    flags = [*COLUMNS, "--covariates", "site"]
    assert "--decimal" in refusal("estimate", path, *flags)
    assert found(analyse(path, *flags, "--decimal", ",")) == expected(frame, "site")


def test_labelled_arms(frame, path, cli, analyse, refusal):
    path.write_text(csv(frame.assign(t=np.where(frame.t, "Drug", "Placebo"))), "utf-8")
    assert "--treated" in refusal("estimate", path, *FLAGS)
    assert "no value 'Pill'" in refusal("estimate", path, *FLAGS, "--treated", "Pill")
    assert found(analyse(path, *FLAGS, "--treated", "drug")) == expected(frame)
    assert found(analyse(path, *FLAGS, "--control", "Drug")) == expected(
        frame.assign(t=1 - frame.t)
    )
    assert "'Drug' (treated)" in cli("estimate", path, *FLAGS, "--treated", "Drug")[1]

    arms = np.arange(90) % 3
    path.write_text(csv(frame.assign(t=arms, y=frame.y.mask(arms == 1))), "utf-8")
    assert "--control" in refusal("estimate", path, *FLAGS, "--treated", 2)
    result = analyse(path, *FLAGS, "--treated", 0, "--control", 2)
    assert found(result) == expected(frame.assign(t=arms == 0)[arms != 1])
    assert result["contrast"] == {"outcome": "y", "treated": "0", "control": "2"}


def test_missing_options_and_declared_factors(frame, path, analyse):
    path.write_text(with_cell(frame, "income", ""), "utf-8")
    assert found(analyse(path, *FLAGS, "--missing", "drop")) == expected(frame.drop(5))
    assert analyse(path, *FLAGS, "--missing", "impute")["p"] == 5
    path.write_text(csv(frame.assign(site=np.repeat([1, 2, 7], 30))), "utf-8")
    assert found(analyse(path, *FLAGS, "--categorical", "site")) == expected(frame)


def test_formulas(frame, path, analyse, refusal):
    trap = "__import__('sys').exit(9)"
    saved = frame.assign(scale=frame.income, site=frame.site.replace("Ulm", trap), **{trap: 1})
    path.write_text(csv(saved), "utf-8")
    result = analyse(path, *COLUMNS, "--formula", "~ scale * Größe + C(site) + np.log(INCOME)")
    frame = frame.assign(both=frame.income * frame["Größe"], log=np.log(frame.income))
    assert found(result) == expected(frame, "income", "Größe", "site", "both", "log")
    frame["square"] = frame.income**2
    assert found(analyse(path, *COLUMNS, "--formula", "poly(scale, 2)")) == expected(
        frame, "income", "square"
    )
    for formula, cause in (
        ("np.log(income - 1000)", "not finite"),
        ("y ~ income", "only covariates"),
        ("income +", "not valid"),
    ):
        assert cause in refusal("estimate", path, *COLUMNS, "--formula", formula)


def test_weights_command(frame, path, tmp_path, cli, refusal):
    path.write_bytes(SAVED["German"](frame))
    flags = ["weights", path, "--covariates", "Größe,income", "--m", 30, "--degree", 1, "-o"]
    assert cli(*flags, tmp_path / "weights.csv")[0] == 0
    written = pd.read_csv(tmp_path / "weights.csv")
    assert list(written) == ["xi_0", "xi_1"]
    np.testing.assert_allclose(written.T, ns.weights(frame[["Größe", "income"]], 30, 1))
    assert "input file" in refusal(*flags, path)
