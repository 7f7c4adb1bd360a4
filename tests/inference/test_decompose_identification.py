"""What the decomposition does where the other terms tangle with the effects."""

import numpy as np
import pandas as pd
import pytest

import lotest
from lotest.simulate import Panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


@pytest.fixture(scope="module")
def pupils():
    """Schools differ far more than their teachers, who each have a class in four years."""
    rng, room = np.random.default_rng(0), np.arange(4800) // 10
    data = pd.DataFrame(
        {"room": room, "teacher": room // 4, "school": room // 24, "year": room % 4}
    )
    effects = rng.normal(0, 3, 20)[data.school] + rng.normal(0, 0.5, 120)[data.teacher]
    return data.assign(score=effects + rng.normal(size=4800))


@pytest.fixture(scope="module")
def workers():
    data = Panel(600, 20, mobility=0.4, firm_sd=0.3).draw(0)
    year = data.groupby("worker").cumcount()
    return data.assign(year=year, age=20 + data.worker % 40 + year, female=data.worker % 2)


@pytest.mark.parametrize(
    "effects", ["school^year + teacher", "teacher + school^year", "school + school^year + teacher"]
)
def test_one_factor_is_compared_within_its_connected_sets(pupils, effects):
    result = lotest.ols(f"score ~ 1 | {effects}", pupils, cluster="room").decompose("teacher")
    # The design is balanced, so the teachers' effects are their means less their school's.
    means = [pupils.groupby(name).score.transform("mean") for name in ("teacher", "school")]
    assert result.table.plug_in.iloc[0] == pytest.approx(np.var(means[0] - means[1]), rel=1e-9)
    assert not any("arbitrary" in warning for warning in result.warnings)
    assert "variance within each" in result.notes[0]


def test_a_few_teachers_who_change_school_are_refused(pupils):
    moved = pupils.assign(school=pupils.school.mask(pupils.room == 0, 1))
    with pytest.raises(
        lotest.InputError, match=r"only 1 of .* level of school, .* teacher\^school"
    ):
        lotest.ols("score ~ 1 | school + teacher", moved, cluster="room").decompose("teacher")
    crossed = lotest.ols("score ~ 1 | school + teacher^school", moved, cluster="room")
    assert crossed.decompose("teacher^school").table.estimate.iloc[0] < 0.5


def test_a_collinear_control_is_named(workers):
    fit = lotest.ols("wage ~ x1 + age | worker + firm + year", workers)
    with pytest.warns(lotest.DataWarning, match="the effect of age cannot be told"):
        fit.decompose("worker", "firm")


def test_firms_alone_are_told_to_name_the_workers(workers):
    result = lotest.ols("wage ~ x1 | worker + firm", workers).decompose("firm")
    assert any("name both" in warning for warning in result.warnings)
    assert any("Rows are taken to be independent" in note for note in result.notes)


def test_a_connected_set_of_one_gender_warns(workers):
    fit = lotest.ols("wage ~ x1 | worker + firm^female", workers, cluster="worker")
    with pytest.warns(lotest.LotestWarning, match="only rows where female is"):
        result = fit.decompose("worker", "firm^female")
    assert any('across="female"' in warning for warning in result.warnings)
