"""A new term, estimator or dependence is one class and one line in a table, and gets the rest."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lad_nb as lad
from lad_nb.regression.data import _conflicts as conflicts
from lad_nb.regression.data._term import BasisTerm, TermCall
from lad_nb.regression.estimators._kinds import ESTIMATORS
from lad_nb.regression.estimators._linear import Linear
from lad_nb.regression.inference._dependence import Dependence, counts_by_row
from lad_nb.regression.inference._model import DEPENDENCES
from lad_nb.regression.terms._kinds import TERMS
from lad_nb.regression.terms._penalised import PenalisedTerm


@dataclass(frozen=True, eq=False, kw_only=True)
class Shrunk(BasisTerm, PenalisedTerm):
    """An effect for each level, with a tuned L1 penalty."""

    known: pd.Index
    is_biased = True

    @property
    def names(self):
        return [f"{self.label}[{level}]" for level in self.known]

    def basis(self, values):
        return sparse.csr_array(1.0 * (values.to_numpy()[:, None] == self.known.to_numpy()))

    def penalty(self, n):
        return sparse.eye_array(n, format="csr")[self.columns], np.ones(len(self.known))

    def candidates(self, tau):
        return np.array([100, 3, 0.3])

    def statistics(self, lam, freedom):
        return {"lam": lam}


class ShrunkCall(TermCall):
    feature, usage = "a shrunk factor", "Write shrunk(g)"

    def learn(self, alias, values, y, w, start, has_constant):
        known = pd.Index(np.unique(values))
        columns = slice(start, start + len(known))
        return Shrunk(f"shrunk({self.of})", columns, is_listed=False, alias=alias, known=known)


@pytest.fixture
def t():
    rng, unit = np.random.default_rng(0), np.arange(400) % 20
    t = pd.DataFrame({"x": rng.normal(size=400), "unit": unit, "half": np.arange(400) // 200})
    return t.assign(y=t.x + 3 * (unit == 7) + 0.3 * rng.normal(size=400), seen=True)


def test_a_new_term(t, monkeypatch):
    monkeypatch.setitem(TERMS, "shrunk", ShrunkCall)
    formula = "y ~ x + shrunk(unit)"
    fit = lad.fit(formula, t)
    assert fit.smooths.lam.item() < 100 and fit.solution.verify()
    assert fit.predict({"x": [0, 0], "unit": [7, 99]}).tolist() == pytest.approx([3, 0], abs=0.3)
    assert fit.with_errors("boot", draws=50).bse.x == pytest.approx(0.019, rel=0.3)
    assert lad.fit(formula, t, event="seen").params.equals(fit.params)
    assert lad.fit_groups(formula, t, "half").params.x.tolist() == pytest.approx([1, 1], abs=0.1)


class Doubling(Linear):
    """Stands in for any estimator: it fits twice the response."""

    def fit(self, design, taus, lams):
        return super().fit(replace(design, y=2 * design.y), taus, lams)

    def refit(self, design, *rest):
        return super().refit(replace(design, y=2 * design.y), *rest)


@pytest.mark.parametrize("se", ["auto", "boot"])
def test_a_new_estimator(t, se, monkeypatch):
    expected = lad.fit_groups("I(2 * y) ~ x", t, "half", se=se, draws=30)
    monkeypatch.setitem(ESTIMATORS, conflicts.CENSORED, Doubling)
    found = lad.fit_groups("y ~ x", t, "half", se=se, draws=30, event="seen")
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())


class Neighbours(Dependence):
    """Each row shares its luck with the next."""

    def resamples(self, design, draws, seed):
        return [counts_by_row(design, np.arange(design.nobs) // 2, draws, seed)]


def test_a_new_dependence(t, monkeypatch):
    options = {"se": "boot", "draws": 30}
    expected = lad.fit("y ~ x", t, cluster=np.arange(400) // 2, **options).bse
    monkeypatch.setitem(DEPENDENCES, conflicts.CLUSTERED, Neighbours)
    assert lad.fit("y ~ x", t, cluster="half", **options).bse.equals(expected)
