import pde
from pde.solver.marched import Marched
from tests.common import CALL, MARKET, PUT, PUT_MARKET, RUNS, refused


def test_a_european_call_meets_every_reference():
    study = pde.compare(CALL, MARKET, steps=[500])
    assert study["method"].tolist() == ["closed-form", *pde.reference.TREES[:3], "monte-carlo"]
    assert study["difference"].tolist() == (study["price"] - study.price).tolist()
    assert abs(study["difference"][:4]).max() < 6e-3 and not study.skipped
    assert study.checks["holds"].tolist() == [True, True] and len(study.greeks) == 9


def test_an_american_put_says_why_the_others_do_not_apply():
    study = pde.compare(PUT, PUT_MARKET, trees="jr", steps=[50, 2000])
    assert study["steps"].tolist() == [50, 2000] and abs(study[1]["difference"]) < 5e-4
    assert all("american" in study.skipped[method] for method in ("closed-form", "monte-carlo"))
    assert study.checks["holds"].tolist() == [True, True, True]


def test_dividends_bring_blacks_approximation():
    study = pde.compare(RUNS / "dividends.yaml")
    assert study["method"].tolist() == ["black-approximation"]
    assert "constant rate" in study.skipped["trinomial"]


def test_a_wrong_price_fails_the_checks(monkeypatch):
    solve = Marched.__init__

    def wrongly(self, *arguments):
        solve(self, *arguments)
        self.price *= 20

    monkeypatch.setattr(Marched, "__init__", wrongly)
    assert pde.compare(CALL, MARKET, steps=10, paths=100).checks["holds"].tolist() == [False, False]


def test_steps_that_were_asked_for_and_cannot_work_are_refused():
    with refused("give 226 or more|give 225 or more"):
        pde.compare(CALL, pde.Market(100, 0.3, 0.02), steps=[10])
