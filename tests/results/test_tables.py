"""Results as tables, in a notebook and in LaTeX."""

import pickle

import pytest

import lotest
from lotest.simulate import Continuous, Panel, monte_carlo

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


@pytest.fixture(scope="module")
def fit():
    data = Panel(300, 30, mobility=0.4, firm_sd=0.5).draw(0).rename(columns={"x1": "<a_b>"})
    return lotest.ols("wage ~ `<a_b>` | worker + firm", data, cluster="worker")


def test_a_notebook_shows_each_result_as_a_table(fit):
    parts = fit.decompose("worker", "firm")
    assert f"<td>{parts.table.estimate['var(firm)']:.5g}</td>" in parts._repr_html_()
    assert parts.summary()._repr_html_() == parts._repr_html_()
    view = fit.summary()._repr_html_()
    assert "<th>&lt;a_b&gt;</th>" in view
    assert f"<td>{fit.coefficients().stderr.iloc[0]:.5g}</td>" in view
    assert ">1,500</td>" in fit._repr_html_()
    assert "<a_b>" not in view + fit._repr_html_()
    outcome = monte_carlo(Continuous(40), 20)
    assert f"<td>{outcome.rates().rate['F']:.1%}</td>" in outcome._repr_html_()


def test_a_summary_is_still_text(fit):
    summary = fit.summary()
    assert isinstance(summary, str)
    assert pickle.dumps(summary).count(b"lotest") == 0
    assert pickle.loads(pickle.dumps(summary)) == summary


def test_tables_export_to_latex(fit):
    for table in (fit.coefficients(), fit.decompose("worker", "firm").table):
        latex = table.to_latex(escape=True, float_format="%.3f")
        assert r"conf\_low" in latex
        assert f"& {table.estimate.iloc[0]:.3f} &" in latex
