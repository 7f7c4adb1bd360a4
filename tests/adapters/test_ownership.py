"""A column belongs to the term that its library gave it, and what cannot be checked is said."""

import formulaic
import numpy as np
import pandas as pd
import pytest

import lotest

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame(rng.normal(size=(400, 3)), columns=["y", "x", "z"])
    words = {"a": rng.choice(["u", "v"], 400), "b": rng.choice(["(0, 1]", "p:q", "r"], 400)}
    return frame.assign(
        g=frame.index // 20, t=frame.index % 20, c=rng.integers(2, size=400), **words
    )


@pytest.mark.parametrize("seed", range(25))
def test_panelols_terms_are_formulaics(data, seed):
    panel = pytest.importorskip("linearmodels.panel")
    rng = np.random.default_rng(seed)
    factors = ["a", "C(b)", "C(c)", "x", "poly(z, 2)"]
    terms = [":".join(rng.choice(factors, rng.integers(1, 4), replace=False)) for _ in range(3)]
    text = " + ".join([str(seed % 2), *terms])
    model = panel.PanelOLS.from_formula(f"y ~ {text}", data.set_index(["g", "t"]))
    fit = lotest.from_model(model.fit())
    spec = formulaic.model_matrix(text, data).model_spec
    found = [[fit.names.index(name) for name in fit.vcov(term).index] for term in fit.terms]
    assert found == list(spec.term_indices.values())


def test_pyfixest_regressors_that_may_have_shifted_within_groups(data):
    pyfixest = pytest.importorskip("pyfixest")
    gaps = data.assign(y=data.y.mask(data.x > 1))
    centred = "y ~ I(x - x.groupby(g).transform('median')) | g"
    shifted = pyfixest.feols("y ~ I(x + shift) | g", data, context={"shift": np.zeros(400)})
    for fitted in (pyfixest.feols(centred, gaps), shifted):
        with pytest.warns(lotest.LotestWarning, match="rebuilt from"):
            fit = lotest.from_model(fitted)
        assert any("rebuilt from" in note for note in fit.ftest("g").notes)
    for formula, frame in [(centred, data), ("y ~ center(x) + I(z**2) + C(b) + i(c) | g", gaps)]:
        assert not lotest.from_model(pyfixest.feols(formula, frame)).ftest("g").notes


def test_a_split_sample_says_how_its_rows_are_counted(data):
    pyfixest = pytest.importorskip("pyfixest")
    fitted = pyfixest.feols("y ~ x | g", data, split="a").to_list()[1]
    assert "split sample" in lotest.from_model(fitted).ftest("x").summary()
