"""A formula gives the model whose columns were computed beforehand, or says what it did."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lotest
from lotest._inputs.model_matrix import specify
from panels import assert_same, by_formula, by_hand, contrasts, indicators, panel

pytestmark = pytest.mark.filterwarnings("error")
ROW = np.arange(96)
D = panel().assign(
    union=ROW % 3 == 0,
    urban=ROW % 5 < 2,
    tenure=lambda d: d.x2.mask(ROW % 9 == 4),
    kids=pd.Series(ROW % 4, dtype="Int8").mask(ROW % 11 == 1),
    age=(20 + ROW * 7 % 45).astype("int8"),
    school=(ROW * 5 % 31).astype("uint8"),
    rate=(ROW % 7 / 10).astype("float32"),
    hired=pd.date_range("1990-03-01", periods=96, freq="50D"),
    sector=[f"{row % 4 + 41}{row % 10}" for row in ROW],
    grade=pd.Categorical.from_codes(np.where(ROW % 13, ROW % 3, -1), ["low", "mid", "top"]),
)
AGE, YEAR = D.age.astype(float), D.year.astype(float)
GLOBAL_CUT = 0.25


def assert_adds(fit, columns, y=D.y):
    """The fit is that of y on x1 and these columns, on the rows where all are known."""
    columns = np.column_stack([pd.DataFrame(columns).to_numpy(float, na_value=np.nan), y])
    known = ~np.isnan(columns).any(axis=1)
    result = fit.ftest("x1")
    assert_same(result, by_hand(y[known], [columns[known, :-1]], [D.x1[known]]))
    assert result.dropped_missing == (~known).sum()


def dummies(values):
    return pd.get_dummies(values).iloc[:, 1:].astype(float).mask(values.isna())


COLUMNS = {
    "tenure.fillna(0)": D.tenure.fillna(0),
    "tenure.fillna(tenure.mean()) + tenure.isna()": np.c_[D.tenure.fillna(0), D.tenure.isna()],
    "np.where(tenure.notna(), tenure, x3)": D.tenure.fillna(D.x3),
    "kids.fillna(0.5)": D.kids.astype(float).fillna(0.5),
    "grade.fillna('none')": dummies(D.grade.astype(object).fillna("none")),
    "np.where(kids > 1, x2, x3)": D.x2.where(ROW % 4 > 1, D.x3).mask(D.kids.isna()),
    "scale(tenure)": D.tenure,
    "center(lag(x2))": D.x2.shift(),
    "I(tenure / np.median(tenure))": D.tenure,
    "C(tenure.abs().astype(int).clip(0, 1))": (D.tenure.abs() >= 1).mask(D.tenure.isna()),
    "lag(x2, 2)": D.x2.shift(2),
    "x2.groupby(worker).diff()": D.x2.groupby(D.worker).diff(),
    "C(region.shift(-1))": dummies(D.region.shift(-1)),
    "I(~union)": D.union,
    "I(union | urban)": D.union | D.urban,
    "I(union + urban)": D.union | D.urban,
    "I(union ^ urban)": D.union != D.urban,
    "I(union - urban)": 1 * D.union - 1 * D.urban,
    "I(-union * x2)": D.x2 * D.union,
    "region.map({'east': 1, 'north': 4, 'west': 9})": D.region.rank(method="dense") ** 2,
    "grade.map({'low': 0, 'mid': 1, 'top': 5})": np.array([0, 1, 5, np.nan])[D.grade.cat.codes],
    "np.where(x2 > 0, 'up', 'down')": D.x2 > 0,
    "I(rate == 0.3)": ROW % 7 == 3,
    "I(rate <= 0.3)": ROW % 7 <= 3,
    "hired.dt.quarter": D.hired.dt.quarter,
    "I(hired >= '1995-01-01')": D.hired.dt.year >= 1995,
    "C(sector.str[:2])": contrasts(ROW % 4),
    "sector.str[:2]": contrasts(ROW % 4),
    "I(year.astype(str).str[-1].astype(int))": YEAR,
    "I(age**2)": AGE**2,
    "I(age * 1000)": AGE,
    "I(age**-1)": 1 / AGE,
    "I(-school + 3)": D.school,
    "I(school - school[::-1].values)": 1.0 * D.school - D.school[::-1].to_numpy(float),
    "I(year**6)": YEAR**6,
    "year.pow(6)": YEAR**6,
    "np.log(np.power(age, 12))": np.log(AGE),
    "I(hired.dt.year**3)": D.hired.dt.year**3.0,
    "I(age.astype('int8')**2)": AGE**2,
    "x2.apply(lambda v: max(v, -v))": D.x2.abs(),
    "I([len(word) for word in region])": D.region == "north",
    "as.factor(firm)": contrasts(D.firm),
    "i(firm)": contrasts(D.firm),
    "1 | factor(firm)": contrasts(D.firm),
    "1 | hired.dt.quarter": contrasts(D.hired.dt.quarter),
    "firm[x2]": np.c_[contrasts(D.firm), indicators(D.firm) * D[["x2"]].to_numpy()],
    "C(firm)[[x2]]": indicators(D.firm) * D[["x2"]].to_numpy(),
    "x2.shift().fillna(0)": D.x2.shift(fill_value=0),
    "log(size).diff()": np.log(D["size"]).diff(),
    "region.cat.codes": D.region.rank(method="dense"),
    "firm[[x2]]": indicators(D.firm) * D[["x2"]].to_numpy(),
    "1 | union[x2, x3]": np.c_[D.union, D.x2, D.x3, D.x2 * D.union, D.x3 * D.union],
    "1 | union^urban[[x2]]": indicators(D.union, D.urban) * D[["x2"]].to_numpy(),
}


@pytest.mark.parametrize("terms", COLUMNS)
def test_terms(terms):
    assert_adds(lotest.ols(f"y ~ x1 + {terms}", D), COLUMNS[terms])


@pytest.mark.parametrize("table", [pl.from_pandas, pa.Table.from_pandas])
def test_other_tables(table):
    data = table(D.assign(hired=D.hired.dt.tz_localize("Asia/Tokyo")))
    fit = lotest.ols("y ~ x1 + I(tenure > 0) + kids.fillna(9) + hired.dt.day + I(~union)", data)
    above = (D.tenure > 0).astype(float).mask(D.tenure.isna())
    assert_adds(fit, np.c_[above, D.kids.fillna(9).astype(float), D.hired.dt.day, D.union])


def test_polars_ids_beyond_numpy():
    data = pl.from_pandas(D[["y", "x1", "firm"]])
    data = data.with_columns(wide=pl.col("firm").cast(pl.Int128) * 2**70, pair=pl.struct("firm"))
    assert_adds(lotest.ols("y ~ x1 | wide", data), contrasts(D.firm))
    with pytest.raises(lotest.InputError, match="'pair'"):
        lotest.ols("y ~ x1 | pair", data)


@pytest.mark.parametrize(
    ("outcome", "y"),
    [
        ("y - x3", D.y - D.x3),
        ("y / size", D.y / D["size"]),
        ("100 * y + x3", 100 * D.y + D.x3),
        ("log(size) - log(age)", np.log(D["size"] / AGE)),
        ("y**2", D.y**2),
        ("y:x3", D.y * D.x3),
        ("y.diff()", D.y.diff()),
        ("poly(y, 1, raw=True)", D.y),
    ],
)
def test_the_outcome_is_arithmetic(outcome, y):
    assert_adds(lotest.ols(f"{outcome} ~ x1 + x2", D), D.x2, y)


def test_a_dot_stands_for_the_other_columns():
    assert lotest.ols("y ~ . - x2 | firm", D[["x1", "x2", "y", "firm"]]).terms == ("x1", "firm")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x2 * x2", r"I\(x2\*\*2\)"),
        ("x2 + x2:x3:x2", r"I\(x2\*\*2\)"),
        ("(x2 + x3) * x3", r"I\(x3\*\*2\)"),
        ("log(size) * log(size)", r"I\(log\(size\)\*\*2\)"),
        ("x2 - x3", "difference"),
        ("x2 / size", r"I\(x2 / size\)"),
        ("log(x2)", rf"log\(x2\) is undefined in {(D.x2 < 0).sum()} rows"),
        ("region.map({'east': 1, 'west': 2})", "undefined in 32 rows"),
        ("log(lag(x2))", "undefined"),
        ("I(tenure > 0)", "has a value in 11 rows"),
    ],
)
def test_what_may_not_be_meant_warns(terms, message):
    with pytest.warns(lotest.LotestWarning, match=message) as caught:
        fit = lotest.ols(f"y ~ x1 + {terms}", D)
    assert caught[0].filename == __file__
    assert f"{caught[0].message}." in fit.ftest("x1").notes


@pytest.mark.parametrize("terms", ["region * (region + x2)", "region / x2", "x2 * x3 - x2:x3"])
def test_the_algebra_of_terms_does_not_warn(terms):
    assert not lotest.ols(f"y ~ x1 + {terms}", D).ftest("x1").notes


def test_the_rows_that_a_lag_costs_are_noted():
    assert "undefined in 2 rows" in lotest.ols("y ~ lag(x1, 2)", D).ftest("lag(x1, 2)").notes[0]


@pytest.mark.parametrize("terms", ["I(1 / (age - 20))", "center(log(age - 20))", "C(x2 / 0)"])
def test_infinity_is_an_error(terms):
    with pytest.raises(lotest.InputError, match="infinite"):
        lotest.ols(f"y ~ {terms}", D)


def test_transforms_see_the_rows_that_are_dropped():
    data = D.assign(y=D.y.mask(D.x2 > 1))
    kept, centred = data.y.notna(), D.x2 - D.x2.mean()
    expected = by_hand(D.y[kept], [centred[kept], (centred * D.x1)[kept]], [D.x1[kept]])
    with pytest.warns(lotest.LotestWarning, match="interaction"):
        assert_same(by_formula("y ~ center(x2) * x1", data, "x1"), expected)


@pytest.mark.parametrize("terms", ["region", "C(region)", "x2 + x2:region"])
def test_a_reference_level_that_is_lost_is_noted(terms):
    fit = lotest.ols(f"y ~ x1 + {terms}", D.assign(y=D.y.mask(D.region == "east")))
    assert not any("east" in name or "north" in name for name in fit.names)
    assert "has east, so its first level is north" in fit.ftest("x1").notes[0]


def test_narrow_floats_are_widened_only_if_whole():
    data = D.astype({"year": "float32", "x2": "float32"})
    _, cube, third = specify("y ~ x1 + I(year**3) + I(x2 / 3) | firm", data, None).data.X
    assert np.array_equal(cube, YEAR**3)
    assert np.array_equal(third, data.x2 / 3)


def test_large_ids_keep_their_digits_in_arithmetic():
    fit = lotest.ols("y ~ x1 + C(badge % 10)", D.assign(badge=10**18 + D.firm))
    assert_adds(fit, contrasts(D.firm))


def test_levels_are_named_by_their_own_type():
    fit = lotest.ols("y ~ C(firm // 2) + year:C(union) | year", D)
    assert {"C(firm // 2)[T.1]", "year[2001]"} <= set(fit.names)
    assert_same(fit.ftest("C(firm // 2)[T.1.0]"), fit.ftest("C(firm // 2)[T.1]"))


@pytest.mark.parametrize("name", ["unit.price", "price.2", "lambda", "in", "1", "a b"])
@pytest.mark.parametrize("term", ["`{}`", "I(2 * `{}` + 0 * abs(x3))", "Q('{}')"])
def test_any_name_can_be_quoted(name, term):
    assert_adds(lotest.ols(f"y ~ x1 + {term.format(name)}", D.rename(columns={"x2": name})), D.x2)


@pytest.mark.parametrize("name", ["unit.price", "price.2", "lambda", "class"])
@pytest.mark.parametrize("term", ["np.exp({})", "I(np.exp(1) ** {})", "{}.apply(np.exp)"])
def test_dots_and_keywords_need_no_quotes(name, term):
    fit = lotest.ols(f"y ~ x1 + {term.format(name)}", D.rename(columns={"x2": name}))
    assert_adds(fit, np.exp(D.x2))
    assert fit.wald(term.format(name), "F").df_num == 1


def test_index_levels_are_columns():
    data = D.set_index(["worker", "year", "size"])
    fit = lotest.ols("y ~ x1 + year + x2.groupby('worker').shift() | worker", data, weights="size")
    lagged = D.assign(x2=D.x2.groupby(D.worker).shift())
    assert_same(fit.ftest("x1"), by_formula("y ~ x1 + year + x2 | worker", lagged, "x1", "size"))


def test_the_callers_variables():
    def above(values, cut):
        values[values > cut] = 1e3
        return values == 1e3

    data, x1, extra = D.copy(), None, D.x3.to_numpy()  # noqa: F841
    [fit] = [lotest.ols("y ~ x1 + above(x2, k * GLOBAL_CUT) + extra", data) for k in [2]]
    assert_adds(fit, np.c_[D.x2 > 0.5, D.x3])
    assert data.equals(D)


def test_the_callers_functions_hide_transforms_only_if_they_could_be_meant():
    C, scale, log, center = np.ones, 2, math.log, np.square  # noqa: F841
    fit = lotest.ols("y ~ x1 + C(firm) + scale(x2) + log(size) + center(x3)", D)
    assert_adds(fit, np.c_[contrasts(D.firm), D.x2, np.log(D["size"]), D.x3**2])


@pytest.mark.parametrize("name", ["formula", "data", "options", "keywords", "settings"])
def test_lotests_own_variables_are_not_seen(name):
    with pytest.raises(lotest.InputError, match=f"no column '{name}'"):
        lotest.ols(f"y ~ I(x1 * len({name}))", D)


def test_a_series_in_another_order_is_aligned():
    shuffled, other = D.x2[::-1], D.x2.set_axis(ROW + 1)  # noqa: F841
    assert_adds(lotest.ols("y ~ x1 + shuffled", D), D.x2)
    assert_adds(lotest.ols("y ~ x1 + np.where(union, shuffled, 0)", D), D.x2 * D.union)
    for formula, data in [("y ~ other", D), ("y ~ x2.reset_index(drop=True)", D[::-1])]:
        with pytest.raises(lotest.InputError, match="another index"):
            lotest.ols(formula, data)


def test_large_columns_are_not_copied_and_factors_are_codes():
    x = np.linspace(1, 2, 1_000_000)
    data = pd.DataFrame({"y": x**2, "x": x, "g": np.arange(len(x)) % 100})
    held = specify("y ~ x + C(g // 10) | g", data, None).data
    assert np.shares_memory(held.y, data.y.to_numpy())
    assert np.shares_memory(held.X[0], data.x.to_numpy())
    assert [factor.codes.dtype for factor in held.factors] == [np.int8, np.int8]
