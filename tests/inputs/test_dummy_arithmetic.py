"""Arithmetic on C() is arithmetic on dummies, or an error."""

import json
import re
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import checks
import lotest
from lotest import _cli
from lotest._inputs.model_matrix import specify
from panels import assert_same, by_hand, contrasts, indicators, matrix_of

pytestmark = pytest.mark.filterwarnings("error")
SIZE, PLACES = 240, 7
ROW = np.arange(SIZE)
GAP = "I(C(to) - C(origin))"


def moves():
    """No one comes from the last place or goes to the first, and some stay."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(SIZE, 3)), columns=["y", "x", "z"])
    return data.assign(
        origin=rng.integers(PLACES - 1, size=SIZE),
        to=rng.integers(1, PLACES, SIZE),
        years=rng.integers(1, 20, SIZE),
        sex=ROW % 2,
        family=ROW // 3,
        w=rng.uniform(1, 3, SIZE),
    )


D = moves()
TO, ORIGIN = np.eye(PLACES)[D.to], np.eye(PLACES)[D.origin]
X, Z, YEARS = (D[[name]].to_numpy(float) for name in ("x", "z", "years"))
EXPOSURE = YEARS * (TO - ORIGIN)
WORDS = np.array(list("abcdefg"))
NAMED = D.assign(start=WORDS[D.origin], end=WORDS[D.to], late=D.x > 0, rich=D.z > 0)


def columns_of(terms, data=NAMED):
    return matrix_of(specify(f"y ~ 0 + {terms}", data, None, {"tenfold": lambda v: 10 * v}))


def test_a_difference_of_factors():
    expected = checks.ftest(D.y, np.column_stack([EXPOSURE, np.ones(SIZE)]), columns=range(PLACES))
    found = lotest.ols(f"y ~ {GAP}:years", D).ftest(null="y ~ 1")
    assert found.df_num == PLACES - 1
    assert_same(found, expected)


@pytest.mark.parametrize(
    ("term", "columns"),
    [
        (GAP, TO - ORIGIN),
        ("{C(to) - C(origin)}", TO - ORIGIN),
        ("I(C(end) - C(start))", TO - ORIGIN),
        (f"{GAP}:years", EXPOSURE),
        (f"years:{GAP}", EXPOSURE),
        ("{C(to) - C(origin)}:years", EXPOSURE),
        ("I(years * (C(to) - C(origin)))", EXPOSURE),
        ("I(C(to) * years - years.values * I(C(origin)))", EXPOSURE),
        (f"I({GAP} * years)", EXPOSURE),
        ("I(C(end) + C(start))", TO + ORIGIN),
        ("I(-C(origin) + +C(to))", TO - ORIGIN),
        ("I(-(C(to) - C(origin)) / 2)", (ORIGIN - TO) / 2),
        ("I((C(to) + C(origin)) / years)", (TO + ORIGIN) / YEARS),
        ("I(np.float64(2) * C(to) - C(origin) * log(years))", 2 * TO - ORIGIN * np.log(YEARS)),
        ("I(C(to) * (x > 0))", TO[:, 1:] * (X > 0)),
        ("I(C(to) - C(origin) + C(sex))", TO - ORIGIN + np.eye(PLACES)[D.sex]),
        ("I(C(to // 2) - C(origin.values // 2))", np.eye(4)[D.to // 2] - np.eye(4)[D.origin // 2]),
        (f"{GAP}:C(sex)", np.hstack([(TO - ORIGIN) * (D[["sex"]].values == s) for s in (0, 1)])),
        ("{C(to) - C(origin, levels=range(7, -1, -1))}", np.c_[0 * X, (TO - ORIGIN)[:, ::-1]]),
    ],
)
def test_the_columns_are_those_of_dense_dummies(term, columns):
    np.testing.assert_allclose(columns_of(term), columns, rtol=1e-14)


@pytest.mark.parametrize("term", [f"{GAP}:years", "years:{C(to)-C(origin)}"])
@pytest.mark.parametrize(
    ("rest", "kept", "has_constant"),
    [
        ("x", [X], True),
        ("x + 0", [X], False),
        ("x + C(sex):years", [X, YEARS * indicators(D.sex)], True),
        ("x | origin + to", [X, contrasts(D.origin), contrasts(D.to)], True),
    ],
)
def test_by_name_or_by_the_smaller_model(term, rest, kept, has_constant):
    fit = lotest.ols(f"y ~ {term} + {rest}", D, weights="w")
    expected = by_hand(D.y, kept, [EXPOSURE], has_constant, weights=D.w)
    assert_same(fit.ftest(term), expected)
    assert_same(fit.ftest(null=f"y ~ {rest}"), expected)


def test_clusters_and_a_null_with_a_difference():
    fit = lotest.ols(f"y ~ {GAP} * years", D, cluster="family")
    expected = by_hand(D.y, [TO - ORIGIN, YEARS], [EXPOSURE], cluster=D.family)
    for found in fit.ftest(f"{GAP}:years"), fit.ftest(null=f"y ~ {GAP} + years"):
        assert (found.df_num, found.pvalue) == (PLACES - 1, expected.pvalue)
        assert found.statistic == pytest.approx(expected.statistic, rel=1e-9)


def test_coefficients_carry_the_labels():
    fit = lotest.ols("y ~ I(C(end) - C(start)):years", NAMED)
    names = [f"I(C(end) - C(start))[{word}]:years" for word in WORDS]
    assert list(fit.names) == ["Intercept", *names]
    against_first = np.linalg.lstsq(np.c_[np.ones(SIZE), EXPOSURE[:, 1:]], D.y, rcond=None)[0]
    contrast = fit.coefficients(f"{names[3]} - {names[0]}")
    assert contrast["estimate"].iloc[0] == pytest.approx(against_first[3], rel=1e-9)


LONG = 2**60 + np.arange(PLACES)
DAYS = pd.date_range("2020", periods=PLACES).to_numpy()


@pytest.mark.parametrize(
    ("to", "origin", "labels"),
    [
        (D.to.astype("uint8"), D.origin.astype(float), range(PLACES)),
        (D.to.astype("category"), D.origin.astype("Int16"), range(PLACES)),
        (D.to / 2, (D.origin / 2).astype("float32"), np.arange(PLACES) / 2),
        (LONG[D.to], LONG[D.origin].astype("uint64"), LONG),
        (pd.Categorical(NAMED.end), pd.Categorical(NAMED.start), WORDS),
        (pd.Categorical(NAMED.end, ["unused", *WORDS[::-1]]), NAMED.start.astype(object), WORDS),
        ("__" + NAMED.end, "__" + NAMED.start, ["__" + word for word in WORDS]),
        (DAYS[D.to], DAYS[D.origin].astype("M8[s]"), pd.DatetimeIndex(DAYS)),
    ],
)
def test_labels_match_by_value(to, origin, labels):
    model = specify(f"y ~ 0 + {GAP}", D.assign(to=to, origin=origin), None)
    assert model.names == tuple(f"{GAP}[{label}]" for label in labels)
    np.testing.assert_array_equal(matrix_of(model), TO - ORIGIN)


def test_shared_categories_keep_their_order():
    kind = pd.CategoricalDtype([*WORDS[::-1], "unused"])
    data = NAMED.astype({"start": kind, "end": kind})
    np.testing.assert_array_equal(columns_of("I(C(end) - C(start))", data), (TO - ORIGIN)[:, ::-1])


def test_a_variable_is_aligned_by_its_index():
    data = D.set_axis(ROW[::-1] * 2)
    scope = {"home": data.origin.sort_index(), "time": data.years.sort_values()}
    model = specify("y ~ 0 + I(time * (C(to) - C(home)))", data, None, scope)
    np.testing.assert_array_equal(matrix_of(model), EXPOSURE)


def with_gaps(values, every):
    return [None if row % every == 1 else value for row, value in enumerate(values.tolist())]


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("labels", [np.arange(PLACES), WORDS])
@pytest.mark.parametrize("term", [f"{GAP}:years", "I(years * (C(to) - C(origin)))"])
def test_dropped_rows_take_their_levels_along(table, labels, term):
    columns = {
        "to": with_gaps(labels[D.to], 11),
        "origin": with_gaps(labels[D.origin], 13),
        "years": with_gaps(D.years, 17),
        "y": D.y.mask(D.to == 6).tolist(),
        "w": np.where(D.origin == 0, 0.0, 1.0).tolist(),
    }
    kept = (ROW % 11 != 1) & (ROW % 13 != 1) & (ROW % 17 != 1) & (D.to != 6) & (D.origin != 0)
    fit = lotest.ols(f"y ~ {term}", table(columns), weights="w")
    assert len(fit.names) == 1 + PLACES - 2
    for found in fit.ftest(term), fit.ftest(null="y ~ 1"):
        assert_same(found, by_hand(D.y[kept], [], [EXPOSURE[kept]]))
        assert found.dropped_missing == (~kept & (D.origin != 0)).sum()


@pytest.mark.parametrize("last", ["6", "abroad"])
def test_in_the_shell(last, tmp_path, capsys):
    """With a word in one column, only the other reads as numbers."""
    data = D.assign(to=D.to.astype(str).replace("6", last), origin=D.origin.astype("Int8"))
    data = data.assign(origin=data.origin.mask(ROW < 5), years=data.years.map("{:02}".format))
    data.to_csv(path := tmp_path / "moves.csv", index=False)
    term = "I(years * (C(to) - C(origin)))"
    flags = ["--hypothesis", term, "--json", "--na=NA"]
    assert not _cli.main(["test", str(path), f"y ~ {term}", *flags])
    printed, warned = capsys.readouterr()
    expected = by_hand(D.y[5:], [], [EXPOSURE[5:]])
    assert json.loads(printed)["pvalue"] == pytest.approx(expected.pvalue, rel=1e-8)
    assert not warned


def test_many_levels_stay_sparse():
    rng, size, places = np.random.default_rng(1), 100_000, 2000
    to, origin = rng.integers(places, size=(2, size))
    data = {"to": to, "origin": origin, "years": rng.uniform(1, 9, size), "y": np.zeros(size)}
    tracemalloc.start()
    own = specify(f"y ~ 0 + {GAP}:years", data, None).data.sparse
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size * places / 4  # a thirty-second of the dense matrix
    effects = rng.normal(size=places)
    fitted = sparse.csc_array((own.values, own.row_indices, own.starts), (size, places)) @ effects
    np.testing.assert_allclose(fitted, data["years"] * (effects[to] - effects[origin]), atol=1e-13)


def test_labels_spelled_otherwise_in_the_other_column_warn():
    with pytest.warns(lotest.DataWarning, match="has both 'B' and 'b'"):
        columns_of("I(C(end) - C(start.str.upper()))")


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("I(C(to) + 1)", "only dummies can be added"),
        ("I(x - C(to))", "only dummies can be added"),
        ("I(C(end) - start)", r"put each factor in C\(\)"),
        ("I(C(to) * C(origin))", r"as in C\(a\):C\(b\)"),
        ("I(C(to) / C(origin))", "only by a number"),
        ("I(C(to) * start)", "only by a number"),
        ("I(C(to) * 1j)", "only by a number"),
        ("I(C(to) * np.ones(3))", "only by a number"),
        ("I(1 / C(to))", "divides by dummies"),
        ("I(C(to) / sex)", "infinite"),
        ("I(C(to / sex) - C(origin))", "infinite"),
        ("I(C(3) - C(origin))", "one label for each row"),
        *(
            (term, r"C\(\) stands for dummies")
            for term in (
                *("I(C(to) ** 2)", "{2 ** C(to)}", "I(C(to) // 2)", "I(C(to) % 2)", "I(~C(to))"),
                *("np.log(C(to))", "np.log(C(end))", "center(C(to))", "poly(C(to), 2)"),
                *("bs(C(to), df=4)", "C(to).sub(origin)", "I(sum([C(to), C(origin)]))"),
                *("np.abs(C(to) - C(origin))", f"{GAP}.abs()", "I(C(to) - C(origin) > 0)"),
                *("lag(C(to))", "I(x * C(to).shift())", "C(to).groupby(family).transform('mean')"),
                "I((C(to) if True else C(origin)) - 1)",
            )
        ),
        ("I(C(to, contr.sum) - C(origin))", "contrasts and reference levels do not apply"),
        ("I(C(to, levels=range(7)) - C(origin, levels=range(8)))", "levels= differ"),
        ("I(C(to, levels=range(1, 7)) - C(origin))", "levels= lacks 0"),
        ("I(C(to, levels=[1, *range(7)]) - C(origin))", "repeats"),
        ("I(C(to) - C(start))", "different types, such as 1 and 'a'"),
        ("I(C(late) - C(sex))", "different types"),
        ("I(C(to.astype(object).mask(late, '1')) - C(origin))", "written alike"),
        ("I(C(to / 10) - C((origin / 10).astype('float32')))", "rounding"),
        ("C(C(to) - C(origin))", "not labels"),
        (f"x | {GAP}", r"before the \|"),
    ],
)
def test_what_means_nothing_is_refused(term, message):
    with pytest.raises(lotest.InputError, match=message):
        columns_of(term)


def test_dummies_are_no_outcome():
    with pytest.raises(lotest.InputError, match="one numeric column"):
        lotest.ols("C(to) - C(origin) ~ x", D)


@pytest.mark.parametrize(
    ("term", "plain"),
    [
        *(
            (term, re.sub(r"(?<!^)C\((\w+)\)", r"\1", term))
            for term in (
                *("I(C(to) == 3)", "I(x * (C(end) != 'c'))", "I(C(to) == C(origin))"),
                *("I(C(to) > 2)", "I(2 * C(to).isin([1, 2]))", "I(C(late) & ~C(rich))"),
                *("I(C(to).astype(float) ** 2)", "np.where(C(to) == 1, x, 0)", "tenfold(C(to))"),
                *("x.groupby(C(to)).transform('mean')", "i(C(to), x)", "C(lag(C(to)))"),
                *("I(C(to).groupby(family).transform('nunique'))", "I(C(end).str.upper())"),
                *("np.where(late, C(end), C(start))", "I(C(to) != C(to).shift(fill_value=0))"),
            )
        ),
        ("I(C(to))", "C(to)"),
        ("sex + 1 + I(C(to, contr.sum))", "sex + 1 + C(to, contr.sum)"),
    ],
)
def test_labels_can_still_be_read(term, plain):
    np.testing.assert_array_equal(columns_of(term), columns_of(plain))


def advice_for(terms, data):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lotest.ols(f"y ~ {terms}", data)
    [message] = (str(each.message) for each in caught)
    assert "removes no term" in message
    return message.partition("for a difference write ")[2]


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ("C(to):years - C(origin):years", EXPOSURE),
        ("x + years:end - start:years", EXPOSURE),
        ("factor(to) - i.origin", TO - ORIGIN),
        ("C(to):x - C(origin):z", TO * X - ORIGIN * Z),
        ("C(to):{x + z} - C(origin):{x + z}", (TO - ORIGIN) * (X + Z)),
        ("x - z", X - Z),
        ("x - z:years", X - Z * YEARS),
        ("x - x:z", X - X * Z),
        ("x - {z - years}", X - Z + YEARS),
        ("late - rich", 1.0 * (X > 0) - (Z > 0)),
        ("x - `years away`", X - YEARS),
        ("x:end - z:end", (X - Z) * TO[:, 1:]),
    ],
)
def test_advice_for_a_difference_of_terms_is_a_formula(terms, columns):
    data = NAMED.assign(**{"years away": D.years})
    np.testing.assert_allclose(columns_of(advice_for(terms, data), data), columns, atol=1e-13)


@pytest.mark.parametrize(
    "terms", ["C(to) - x", "x - start", "C(to) - start", "1 - x", "x - poly(z, 2)", "x - log(end)"]
)
def test_no_difference_is_advised_that_would_fail(terms):
    assert not advice_for(terms, NAMED)


def test_the_shell_advises_on_a_column_that_the_model_lacks(tmp_path, capsys):
    NAMED.to_csv(path := tmp_path / "moves.csv", index=False)
    assert not _cli.main(["test", str(path), "y ~ end:years - start:years", "--null", "y ~ 1"])
    assert "write I(C(end) - C(start)):years" in capsys.readouterr().err


def test_advice_for_a_ratio_of_interactions_is_a_formula():
    with pytest.warns(lotest.DataWarning, match="for a ratio") as caught:
        lotest.ols("y ~ x / z:years", D)
    advice = str(caught[0].message).partition("write ")[2]
    np.testing.assert_allclose(columns_of(advice), X / (Z * YEARS), rtol=1e-14)
