import numpy as np
import pytest

import pde
from benchmarks.families import log_uniform
from pde.base import progress
from pde.market.black import implied_deviations
from pde.market.smiles import EXACT, Smile
from pde.reference.transforms import fourier_chances, merton_chances
from pde.studies.parametric_fit import RANGES, fit_parameters, model_of
from pde.studies.parametric_search import Search
from pde.studies.parametric_smile import floored_volatilities, volatilities
from tests.common import refused

HESTON = {"v0": 0.03, "kappa": 1.4, "theta": 0.07, "xi": 0.65, "rho": -0.6}
JUMPS = {"intensity": 0.8, "mean": -0.2, "deviation": 0.22}
TRUE = {"heston": HESTON, "merton": {"volatility": 0.16} | JUMPS, "bates": HESTON | JUMPS}
DAY = 1 / 365
TIMES = (0.1, 0.25, 0.5, 1, 2)
SCHEDULES = [(7 * DAY, 0.1, 0.25, 1, 2), (2 * DAY, 7 * DAY, 14 * DAY, 30 * DAY), (1, 2, 5, 10), (0.05, 3, 10)]


def by_the_chances(parameters, time, k):
    volatility, jumps = model_of(parameters)
    if isinstance(volatility, pde.Heston):
        in_stock, in_cash = fourier_chances(k, time, volatility, jumps)
    else:
        in_stock, in_cash = merton_chances(k, time, volatility**2 * time, jumps)
    values = in_stock - np.exp(k) * in_cash - np.maximum(-np.expm1(k), 0)
    return implied_deviations(k, values)[0] / time**0.5


def smile(parameters, time, count=9, width=1.5, half_spread=EXACT, shift=0.0):
    """Its strikes reach `width` deviations each way, and its quotes are the model's plus `shift`."""
    k = np.linspace(-width, width, count) * by_the_chances(parameters, time, np.zeros(1)) * time**0.5
    mid = by_the_chances(parameters, time, k) + shift
    half_spread = np.full(count, half_spread)
    return Smile(time, 1.0, np.exp(k), k, mid, mid - half_spread, mid + half_spread, half_spread)


def chain(parameters, times=TIMES, **keys):
    return [smile(parameters, time, **keys) for time in times]


def reasons(fit):
    return set(np.concatenate(fit.left_out))


@pytest.mark.parametrize("model", TRUE)
def test_known_parameters_come_back(model):
    smiles = chain(TRUE[model])
    fit = fit_parameters(model, smiles)
    assert fit.parameters == pytest.approx(TRUE[model], rel=1e-5)
    assert np.array(fit.fitted) == pytest.approx(np.array([each.volatility for each in smiles]), abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_harsh_parameters_of_hestons_come_back(seed):
    random = np.random.default_rng(seed)
    ranges = {"v0": (0.005, 0.5), "kappa": (0.2, 10), "theta": (0.01, 0.4), "xi": (0.5, 2.5)}
    truth = {name: log_uniform(random, *ends) for name, ends in ranges.items()}
    truth["rho"] = random.choice([-0.9, 0.9])
    fit = fit_parameters("heston", chain(truth, SCHEDULES[seed % len(SCHEDULES)]))
    assert fit.parameters == pytest.approx(truth, rel=1e-3) and "stale" not in reasons(fit)


@pytest.mark.parametrize("model", ["merton", "bates"])
@pytest.mark.parametrize("seed", range(6))
def test_random_jumps_come_back(model, seed):
    jumps = np.random.default_rng(seed).uniform([0.1, -0.4, 0.05], [4, 0.2, 0.4])
    truth = TRUE[model] | dict(zip(JUMPS, jumps, strict=True))
    assert fit_parameters(model, chain(truth)).parameters == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize("model", TRUE)
def test_the_slopes_are_those_of_the_volatilities(model):
    k = np.linspace(-0.3, 0.2, 6)

    def moved(name, step):
        return TRUE[model] | {name: TRUE[model][name] + step}

    bumped = [model_of(moved(name, 1e-8)) for name in TRUE[model]]
    _, changes = floored_volatilities(model_of(TRUE[model]), bumped, 0.5, k)
    for name, change in zip(TRUE[model], changes, strict=True):
        up, down = (by_the_chances(moved(name, step), 0.5, k) for step in (1e-5, -1e-5))
        assert change / 1e-8 == pytest.approx((up - down) / 2e-5, abs=1e-5), name


def test_a_tight_quote_counts_for_more_than_a_wide_one():
    is_wide = np.arange(15) % 2
    smiles = chain(HESTON, count=15, half_spread=np.where(is_wide, 0.03, 0.001), shift=0.02 * is_wide)
    fit = fit_parameters("heston", smiles)
    for fitted, each in zip(fit.fitted, smiles, strict=True):
        assert fitted[::2] == pytest.approx(each.volatility[::2], abs=0.004)


def test_a_quote_with_no_bid_only_bounds_the_fit():
    def with_asks_alone(shift):
        smiles = chain(HESTON, half_spread=0.002)
        extra = smile(HESTON, 4, half_spread=0.002, shift=shift)
        return fit_parameters("heston", [*smiles, extra._replace(bid=np.zeros(9), ask=extra.volatility)])

    assert with_asks_alone(0.1).parameters == pytest.approx(HESTON, rel=1e-5)
    pushed_down = smile(HESTON, 4).volatility - with_asks_alone(-0.02).fitted[-1]
    assert pushed_down.min() > 0 and pushed_down.mean() > 0.005


def test_stale_and_crossed_quotes_are_named_and_move_nothing():
    smiles = chain(HESTON, half_spread=0.002)
    smiles[1] = smile(HESTON, TIMES[1], half_spread=0.002, shift=0.05 * (np.arange(9) == 3))
    smiles[3].volatility[5] += 0.1
    smiles[3].bid[5] += 0.2
    fit = fit_parameters("heston", smiles)
    assert (fit.left_out[1][3], fit.left_out[3][5]) == ("stale", "crossed")
    assert np.isin(fit.left_out, ["stale", "crossed"]).sum() == 2
    assert fit.parameters == pytest.approx(HESTON, rel=1e-4)


def test_short_expiries_and_far_wings_are_named_and_still_given_the_models_volatility():
    far = np.abs(np.linspace(-6, 6, 25)) > 5
    smiles = [smile(HESTON, 2 * DAY, shift=0.1), *chain(HESTON, count=25, width=6, shift=0.03 * far)]
    fit = fit_parameters("heston", smiles)
    assert set(fit.left_out[0]) == {"short expiry"} and set(fit.left_out[-1][far]) == {"far wing"}
    assert fit.parameters == pytest.approx(HESTON, rel=1e-4)
    assert fit.fitted[0] == pytest.approx(smiles[0].volatility - 0.1, abs=1e-5)
    assert fit.fitted[-1][0] == pytest.approx(smiles[-1].volatility[0] - 0.03, abs=1e-5)


def test_a_price_that_is_lost_in_rounding_has_no_volatility():
    found = volatilities(model_of({"volatility": 0.2}), 0.25, np.array([-2, -0.5, 0, 0.5, 2]))
    assert found == pytest.approx([np.nan, 0.2, 0.2, 0.2, np.nan], abs=1e-8, nan_ok=True)


def test_thirty_weekly_expiries_do_not_drown_the_long_ones():
    """No one model gives both, so the fit shows how they are weighed."""
    long = chain(HESTON | {"rho": -0.2}, (1, 2, 3, 5, 8))
    few, many = (
        fit_parameters("heston", chain(HESTON, np.geomspace(0.05, 0.2, count)) + long) for count in (4, 30)
    )
    assert np.array(many.fitted[-5:]) == pytest.approx(np.array(few.fitted[-5:]), abs=0.002)


def test_a_small_table_is_fitted_whole():
    smiles = chain(HESTON, (3 * DAY, 0.5, 1), count=4, width=3)
    fit = fit_parameters("heston", smiles)
    assert reasons(fit) == {""} and fit.parameters == pytest.approx(HESTON, rel=1e-3)


def test_too_few_quotes_are_refused():
    with refused("2 cannot fix 5 parameters; give more strikes or expiries$"):
        fit_parameters("heston", chain(HESTON, [1], count=2))
    with refused("0 cannot fix 4 parameters.*no bid"):
        fit_parameters("merton", [smile(HESTON, 1)._replace(bid=np.zeros(9))])


def test_one_expiry_and_a_limit_are_warned_of():
    with pytest.warns(pde.InputWarning, match="one expiry does not fix kappa and theta"):
        fit_parameters("heston", chain(HESTON, [1]))
    with pytest.warns(pde.InputWarning, match="limit of xi"):
        fit_parameters("heston", chain(HESTON | {"kappa": 10, "xi": 5}))


def test_a_start_outside_the_ranges_is_brought_inside():
    search = Search(RANGES["merton"], model_of)
    found = search.parameters_at(search.point_of([9.0, 1.0, -3.0, 0.1]))
    assert found == pytest.approx({"volatility": 3, "intensity": 1, "mean": -1.5, "deviation": 0.1})


def test_progress_moves_and_a_listener_can_stop_the_fit():
    seen = []
    with progress.listening(lambda task, fraction: seen.append(fraction)):
        fit_parameters("heston", chain(HESTON))
    assert seen == sorted(seen) and len(set(seen)) > 5 and seen[-1] == 1

    def stop(task, fraction):
        raise KeyboardInterrupt

    with progress.listening(stop), pytest.raises(KeyboardInterrupt):
        fit_parameters("heston", chain(HESTON))
