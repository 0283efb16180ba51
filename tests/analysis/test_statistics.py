import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from spdbench.analysis import statistics


@pytest.mark.parametrize(("count", "tolerance"), [(9, 1e-12), (40, 0.02)])
def test_permutation_p_agrees_with_scipy(count, tolerance):
    first, second = np.random.default_rng(count).normal([[0.3], [0]], size=(2, count))

    def scipy_p(side):
        return stats.permutation_test(
            (first, second),
            lambda a, b, axis: stats.ttest_rel(a, b, axis=axis).statistic,
            permutation_type="samples",
            alternative=side,
            rng=0,
        ).pvalue

    mid_p = (scipy_p("greater") + 1 - scipy_p("less")) / 2
    assert statistics.permutation_p(np.column_stack([first, second]))[0, 1] == pytest.approx(
        mid_p, abs=tolerance
    )


def test_stouffer_agrees_with_scipy():
    cube = np.random.default_rng(0).normal(size=(7, 6, 2))
    expected = stats.combine_pvalues(
        [statistics.permutation_p(row)[0, 1] for row in cube], "stouffer"
    )
    z = statistics.thesis_test(cube)
    assert z[0, 1] == pytest.approx(expected.statistic) and z[1, 0] == pytest.approx(-z[0, 1])


def test_the_combined_test_agrees_with_scipy():
    effects = [
        statistics.Effect(sign, 0, 0, 0, p, n)
        for sign, p, n in ((1, 0.02, 9), (-1, 0.5, 12), (1, np.nan, 2))
    ]
    expected = stats.combine_pvalues([0.01, 0.75], "stouffer", weights=np.sqrt([9, 12]))
    assert statistics.combine(effects) == pytest.approx(expected.statistic)


def test_holm_agrees_with_statsmodels():
    p = np.random.default_rng(0).uniform(0, 0.4, 15) ** 2
    np.testing.assert_allclose(
        statistics.holm(np.append(p, np.nan))[:-1], multipletests(p, method="holm")[1]
    )


def test_identical_or_utterly_different_pipelines_give_p_inside_the_open_interval():
    scores = np.random.default_rng(0).uniform(size=(60, 12, 1))
    z = statistics.thesis_test(np.concatenate([scores, scores, scores + 1], axis=2))
    p = statistics.holm(statistics.two_sided(z[0, 1:]))
    assert z[0, 1] == 0 and 0.99 < p[0] < 1 and 0 < p[1] < 1e-9
    assert statistics.subject_level_test(np.zeros((9, 9)), True).p == 1


def test_with_one_source_it_is_the_paired_t_test():
    differences = np.random.default_rng(0).normal(0.4, size=11)
    effect, expected = (
        statistics.subject_level_test(differences[:, None], False),
        stats.ttest_1samp(differences, 0),
    )
    assert effect.p == pytest.approx(expected.pvalue)
    assert (effect.low, effect.high) == pytest.approx(tuple(expected.confidence_interval()))
    assert effect.size == pytest.approx(differences.mean() / differences.std(ddof=1))


def test_too_few_subjects_give_no_p():
    assert np.isnan(statistics.subject_level_test(np.arange(16.0).reshape(4, 4), True).p)


def simulated_differences(
    rng, subjects, target_effect, source_effect, correlation, true=0.0, same_people=True
):
    """In noise deviations. A subject's effects as target and as source may correlate."""
    as_target, own = rng.standard_normal((2, subjects))
    as_source = correlation * as_target + np.sqrt(1 - correlation**2) * own
    differences = rng.standard_normal((subjects, subjects)) + true
    differences += target_effect * as_target[:, None] + source_effect * as_source
    return np.where(np.eye(subjects, dtype=bool) & same_people, np.nan, differences)


def rejection_rate(subjects, *effects, true=0.0, same_people=True, runs=2000):
    rng = np.random.default_rng(subjects)
    draws = (simulated_differences(rng, subjects, *effects, true, same_people) for _ in range(runs))
    return np.mean([statistics.subject_level_test(each, same_people).p < 0.05 for each in draws])


@pytest.mark.parametrize("subjects", [9, 12, 50])
def test_the_subject_level_test_holds_its_level(subjects):
    """With -s, this and the next print the figures of docs/statistics.md."""
    effects = [(0, 0, 0), (0.5, 0.5, 0), (1, 1, 0), (1, 0, 0), (0.5, 1, 0), (1, 1, 0.8)]
    rates = [rejection_rate(subjects, *each) for each in effects]
    rates.append(rejection_rate(subjects, 1, 1, 0, same_people=False))
    print(f"\n{subjects} subjects: at most {max(rates):.1%} false rejections")
    assert max(rates) <= 0.07


@pytest.mark.parametrize(("subjects", "at_least"), [(9, 0.8), (12, 0.9), (50, 0.99)])
def test_the_subject_level_test_has_power(subjects, at_least):
    powers = [rejection_rate(subjects, 0.5, 0.5, 0, true=true) for true in (0.5, 1)]
    print(
        f"\n{subjects} subjects: power {powers[0]:.0%} at a difference of 0.5, {powers[1]:.0%} at 1"
    )
    assert powers[1] >= at_least


def test_the_thesis_test_does_not_hold_its_level_for_new_subjects():
    rng = np.random.default_rng(0)
    cubes = (simulated_differences(rng, 12, 0.5, 0.5, 0)[..., None] * [1, 0] for _ in range(200))
    assert (
        np.mean([statistics.two_sided(statistics.thesis_test(cube)[0, 1]) < 0.05 for cube in cubes])
        > 0.2
    )


def test_seriation_critical_difference_and_slope():
    rows, columns = statistics.seriate(np.array([[np.nan, 1, 3], [5, np.nan, 9], [2, 2, np.nan]]))
    assert (list(rows), list(columns)) == ([1, 0, 2], [2, 0, 1])
    assert statistics.critical_difference(4, 14) == pytest.approx(
        1.25, abs=0.01
    )  # Demšar 2006, 3.2.2.
    x = np.linspace(0.5, 1, 30)
    noise = np.random.default_rng(0).normal(0, 0.01, 30)
    slope, p = statistics.slope_through_origin(x, 0.9 * x + noise)
    assert (
        slope == pytest.approx(0.9, abs=0.01)
        and p < 1e-6 < 0.05 < statistics.slope_through_origin(x, x + noise)[1]
    )
