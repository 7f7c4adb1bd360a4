"""A result that does not use the clusters warns once, unless the caller gave `cluster=False`."""

import warnings
from functools import cache

import pytest

import lotest
from panels import panel

DATA = panel(workers=30).assign(team=lambda d: d.worker // 2)
FORMULA = "y ~ x1 + C(worker) + C(firm)"
UNUSED = "the clusters are not used"
NOT_ADOPTED = "the fit has clustered standard errors"


@cache
def fit_with(origin):
    if origin == "call":
        return lotest.ols(FORMULA, DATA)
    if origin == "ols":
        return lotest.ols(FORMULA, DATA, cluster="team")
    pf = pytest.importorskip("pyfixest")
    vcov = {"adopted": {"CRV1": "team"}, "two-way": {"CRV1": "team+year"}}[origin]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return lotest.from_model(pf.feols("y ~ x1 | worker + firm", DATA, vcov=vcov))


def run(origin, method, arguments, options):
    """The result, and the texts of the warnings that it raised."""
    call = getattr(fit_with(origin), method)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **({"cluster": "team"} if origin == "call" else {}) | options)
    return result, [str(own.message) for own in caught if own.category is lotest.LotestWarning]


def on_clusters(texts):
    return [text for text in texts if UNUSED in text or NOT_ADOPTED in text]


FITS = ("ols", "adopted", "two-way")
WAYS = [
    (origin, method, arguments, options)
    for origins, method, arguments, options in [
        (["adopted"], "ftest", ["x1"], {"restricted": True}),
        (["adopted"], "ftest", ["x1"], {"critical": "fbar"}),
        (["adopted"], "ftest", ["x1"], {"method": "exact"}),
        (["adopted", "two-way"], "ftest", ["worker"], {}),
        (["adopted"], "anova", [], {"restricted": True}),
        (["adopted", "two-way"], "anova", [], {}),
        *((FITS, "wald", ["x1", kind], {}) for kind in ("F", "W1", "WK", "WL")),
        ([*FITS, "call"], "compare", ["x1"], {}),
        *((FITS, own, ["x1"], {"demean": True}) for own in ("vcov", "coefficients", "summary")),
        ([*FITS, "call"], "decompose", ["worker", "firm"], {"leave_out": "match"}),
        ([*FITS, "call"], "decompose", ["worker", "firm"], {"leave_out": "row"}),
        ([*FITS, "call"], "decompose", ["firm"], {"leave_out": "row"}),
    ]
    for origin in origins
]
each_way = pytest.mark.parametrize(("origin", "method", "arguments", "options"), WAYS, ids=str)


@each_way
def test_unused_clusters_warn(origin, method, arguments, options):
    result, raised = run(origin, method, arguments, options)
    words = NOT_ADOPTED if origin == "two-way" else UNUSED
    if method in ("anova", "compare"):
        rows = ["worker"] if method == "anova" else ["LO", "F", "W1", "WK", "WL"]
        assert [note.count(words) for note in result.note[rows]] == [1] * len(rows)
        assert not on_clusters(raised)
        return
    [warning] = on_clusters(raised)
    assert words in warning
    if method == "summary":
        assert f"Warning: {words}" in result
    elif method not in ("vcov", "coefficients"):
        assert on_clusters(result.warnings) == [warning]
        assert not on_clusters(result.notes)


@each_way
def test_cluster_false_gives_the_same_numbers_and_no_warning(origin, method, arguments, options):
    warned, _ = run(origin, method, arguments, options)
    result, raised = run(origin, method, arguments, options | {"cluster": False})
    notes = result.note if method in ("anova", "compare") else getattr(result, "warnings", ())
    assert not any("cluster" in text for text in (*raised, *notes))
    if method in ("anova", "compare"):
        row = "worker" if method == "anova" else "LO"
        assert result.pvalue[row] == warned.pvalue[row]
    elif method in ("ftest", "wald"):
        assert result.pvalue == warned.pvalue
    elif method == "decompose":
        assert result.table.equals(warned.table)
    else:
        assert warned.startswith(result) if method == "summary" else result.equals(warned)


def test_clusters_that_cross_a_lone_factor_are_left_out_whole():
    result = lotest.ols("y ~ x1 | worker", DATA, cluster="year").decompose("worker")
    assert (result.leave_out, result.clusters, on_clusters(result.warnings)) == ("cluster", 6, [])


@pytest.mark.parametrize("origin", ["ols", "adopted", "call"])
@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        *((own, ["x1"]) for own in ("ftest", "vcov", "coefficients", "summary", "compare")),
        ("wald", ["x1", "CR2"]),
        ("anova", []),
        ("decompose", ["firm"]),
        ("decompose", ["worker", "firm"]),
    ],
    ids=str,
)
def test_clusters_in_use_do_not_warn(origin, method, arguments):
    result, raised = run(origin, method, arguments, {})
    if method in ("anova", "compare"):
        raised.append(result.note["x1" if method == "anova" else "SF"])
    assert not on_clusters(raised)


@pytest.mark.parametrize(
    ("origin", "method", "arguments", "options", "cause"),
    [
        ("ols", "ftest", ["x1"], {"restricted": True}, "only the leave-out test takes that"),
        ("ols", "ftest", ["worker"], {}, "nested in the clusters"),
        ("call", "wald", ["x1", "WL"], {}, "cannot allow for clusters"),
    ],
    ids=str,
)
def test_a_test_refuses_where_the_caller_chose_the_clusters(
    origin, method, arguments, options, cause
):
    with pytest.raises(lotest.InputError, match=cause):
        run(origin, method, arguments, options)
