"""What was released keeps working: names, members, arguments, and a pickled estimator.

After a release, `python tests/test_released.py` records the names that it adds.
"""

import dataclasses
import inspect
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import lad_nb as lad
from lad_nb.sklearn import LADRegressor, LADRegressorCV

DATA = Path(__file__).parent / "data"


def arguments(thing):
    """Each argument's name, kind and default. None, for what cannot be called."""
    if not (inspect.isfunction(thing) or inspect.isclass(thing)) or not (
        thing.__module__.startswith("lad_nb") and not is_error(thing)
    ):
        return None
    found = inspect.signature(thing).parameters.values()
    return [
        ("*" if p.kind is p.KEYWORD_ONLY else "") + str(p.replace(annotation=p.empty))
        for p in found
    ]


def is_error(thing):
    return inspect.isclass(thing) and issubclass(thing, Exception)


def members(thing):
    """The public names of a module, or those that we give to a class."""
    if inspect.ismodule(thing):
        return thing.__all__
    ours = [c for c in getattr(thing, "__mro__", []) if c.__module__.startswith("lad_nb")]
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else []
    names = {name for c in ours for name in vars(c)} | {field.name for field in fields}
    return sorted(name for name in names if not name.startswith(("_", "set_")))


def public_names():
    things = {name: getattr(lad, name) for name in lad.__all__}
    things |= {"LADRegressor": LADRegressor, "LADRegressorCV": LADRegressorCV}
    for name, thing in list(things.items()):
        things |= {f"{name}.{member}": getattr(thing, member, None) for member in members(thing)}
    made_for_users = (lad.Fit, lad.QuantileFits, lad.QuantileProcess, lad.LassoPath)
    made_for_users += (lad.GroupFits, lad.RollingFits)
    return {
        name: None if any(thing is kind for kind in made_for_users) else arguments(thing)
        for name, thing in things.items()
    }


def test_every_released_name_and_argument_is_in_place():
    released, now = json.loads((DATA / "released.json").read_text(encoding="utf-8")), public_names()
    assert len(released) > 100 and released.keys() <= now.keys()
    for name in ("Fit.with_errors", "QuantileFits.with_errors"):  # As the changelog says.
        released[name][1] = "se=None"
    for name, before in released.items():
        if before is not None:
            # No caller can see the name of a function's ** argument.
            before, now[name] = (
                [re.sub(r"^\*\*\w+", "**", a) for a in x] for x in (before, now[name])
            )
            added = [argument for argument in now[name] if argument not in before]
            assert [argument for argument in now[name] if argument in before] == before, name
            assert all(re.match(r"\*(\*|\w+=)", argument) for argument in added), name


@pytest.mark.skipif(np.__version__ < "2", reason="The pickle holds NumPy 2's arrays")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "kind, release",
    [(LADRegressor, release) for release in ("0.1.0", "fb2ddbc", "e30280b")]
    + [(LADRegressorCV, "e30280b")],
)
def test_an_estimator_pickled_with_a_release(kind, release):
    engel = lad.datasets.engel()
    X, y = engel[["income"]].to_numpy(), engel.foodexp.to_numpy()
    old = pickle.loads((DATA / f"{kind.__name__}-{release}.pickle").read_bytes())
    new = kind(quantile=0.75).fit(X, y)
    assert old.get_params() == new.get_params() and repr(old) == repr(new)
    for model in (old, clone(old).fit(X, y), pickle.loads(pickle.dumps(old)).fit(X, y)):
        assert model.predict(X) == pytest.approx(new.predict(X), rel=1e-12)


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in public_names().items())
    (DATA / "released.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
