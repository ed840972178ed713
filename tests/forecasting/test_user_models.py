"""Users' models: how they are found, loaded and versioned, what they are given, and what they may return."""

import pickle
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from bidcurve.days import DAY, DayRange
from bidcurve.errors import UsageError
from bidcurve.forecasting import QUANTILES, History, Prediction, declare_model
from bidcurve.forecasting.data.timeline import Timeline
from bidcurve.forecasting.engine import Task, finish, run_models
from bidcurve.forecasting.registry import resolve
from bidcurve.markets import OMIE
from bidcurve.runtime.ledger import digest
from bidcurve.settings.forecast import ForecastSettings

ORIGIN = date(2024, 6, 1)
PRICES = np.random.default_rng(0).normal(50, 5, (70, 24, 2))
TIMELINE = Timeline(OMIE, DayRange.ending(ORIGIN - DAY, 70), PRICES)
FLAT = "def forecast(known):\n    {}\n    return known.prices[-1] * 0 + LEVEL\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def spec_of(source, home=Path(), **parameters):
    return resolve(["mine"], {"mine": source}, parameters={"mine": parameters}, home=home)["mine"]


def answer(spec):
    return run_models(Task(TIMELINE, 28, {"mine": spec}, {ORIGIN: ["mine"]}))[ORIGIN, "mine"]


def level(spec):
    point = answer(spec)
    assert point.prices is not None, point.note
    return point.prices.mean()


@pytest.mark.parametrize(
    ("statement", "helper"),
    [
        ("from helper import LEVEL", "helper.py"),
        ("from .helper import LEVEL", "helper.py"),
        ("import tools.deep; LEVEL = tools.deep.LEVEL", "tools/deep.py"),
        ("from tools import deep; LEVEL = deep.LEVEL", "tools/deep.py"),
        ("from between import LEVEL", "helper.py"),
        ("import importlib; LEVEL = importlib.import_module('helper').LEVEL", "helper.py"),
    ],
)
def test_each_model_has_its_own_helpers_and_sees_their_edits(tmp_path, statement, helper):
    for folder, value in (("a", 1), ("b", 2)):
        files = {"m.py": FLAT.format(statement), "between.py": "from helper import *", helper: f"LEVEL = {value}"}
        write(tmp_path / folder, files)
    first, second = spec_of("a/m.py", tmp_path), spec_of("b/m.py", tmp_path)
    write(tmp_path, {"a/unrelated.py": "LEVEL = 9"})
    assert spec_of("a/m.py", tmp_path).version == first.version
    write(tmp_path / "a", {helper: "LEVEL = 3"})
    edited = spec_of("a/m.py", tmp_path)
    assert [level(spec) for spec in (first, second, edited)] == [1, 2, 3]
    assert len({first.version, second.version, edited.version}) == 3
    assert "helper" not in sys.modules and "tools" not in sys.modules


def test_an_import_by_a_computed_name_makes_every_neighbour_a_helper(tmp_path):
    statement = "from importlib import import_module; LEVEL = import_module('hel' + 'per').LEVEL"
    write(tmp_path, {"m.py": FLAT.format(statement), "helper.py": "LEVEL = 1"})
    assert level(spec_of("m.py", tmp_path)) == 1
    write(tmp_path, {"helper.py": "LEVEL = 2"})
    assert level(spec_of("m.py", tmp_path)) == 2


@pytest.mark.parametrize("where", ["home", "on the path", "site-packages"])
def test_an_import_path_names_a_module_and_a_function(tmp_path, monkeypatch, where):
    package = f"lab_{where[:2]}"
    source = f"from {package}.values import LEVEL\n" + FLAT.format("pass") + "def twice(k): return 2 * forecast(k)"
    files = {"__init__.py": "", "model.py": source, "values.py": "LEVEL = 4"}
    write(tmp_path / where / package, files)
    if where != "home":
        monkeypatch.syspath_prepend(tmp_path / where)
    plain, twice = (spec_of(f"{package}.model{end}", tmp_path / "home") for end in ("", ":twice"))
    assert (level(plain), level(twice)) == (4, 8) and plain.version != twice.version
    write(tmp_path / where / package, {"values.py": "LEVEL = 10"})
    assert level(spec_of(f"{package}.model", tmp_path / "home")) == 10


def test_a_model_runs_in_another_process_that_lacks_its_files(tmp_path):
    write(tmp_path, {"m.py": FLAT.format("from helper import LEVEL"), "helper.py": "LEVEL = 7"})
    sent = pickle.dumps((spec_of("m.py", tmp_path), TIMELINE.known_for(ORIGIN, 7)))
    for file in tmp_path.glob("*.py"):
        file.unlink()
    worker = "import pickle, sys; spec, known = pickle.load(sys.stdin.buffer); print(spec.model(known).mean())"
    assert float(subprocess.run([sys.executable, "-c", worker], input=sent, capture_output=True).stdout) == 7


def test_a_released_file_keeps_its_version_even_if_it_is_named_like_a_package(tmp_path):
    source = "import scipy\n" + FLAT.format("LEVEL = scipy.constants.minute")
    write(tmp_path, {"scipy.py": source})
    spec = spec_of("scipy.py", tmp_path)
    assert level(spec) == 60 and spec.version == digest(source) and spec.reach == 1
    assert spec.reads == {"drivers", "weather", "curves", "step_fits", "curve_fits", "fits"}
    assert ForecastSettings().digest() == "c1d1394abbb76e13" != ForecastSettings(extra_members=["lear"]).digest()


def test_parameters_are_passed_checked_and_versioned(tmp_path):
    write(tmp_path, {"m.py": "def forecast(known, value=1):\n    return known.prices[-1] * 0 + value"})
    specs = [spec_of("m.py", tmp_path, **parameters) for parameters in ({}, {"value": 2}, {"value": 3})]
    assert [level(spec) for spec in specs] == [1, 2, 3] and len({spec.version for spec in specs}) == 3
    with pytest.raises(UsageError, match=r"model_parameters.mine: .*'valeu'.* takes value .*m.py, line 1"):
        spec_of("m.py", tmp_path, valeu=2)
    with pytest.raises(UsageError, match=r"model_parameters\.lear: .* takes no parameters"):
        resolve(["lear"], {}, parameters={"lear": {"days": 3}})
    with pytest.raises(UsageError, match=r"model_parameters: unknown model 'mien'"):
        resolve(["naive"], {"mine": "m.py"}, parameters={"mien": {}})


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"m.py": "\ndef forecast(known:\n"}, r"SyntaxError.*m\.py, line 2"),
        ({"m.py": "\n\nimport no_such_package"}, r"no_such_package.*m\.py, line 3"),
        ({"m.py": "import helper", "helper.py": "\nx = = 1"}, r"SyntaxError.*helper\.py, line 2"),
        ({"m.py": "from helper import y", "helper.py": ""}, r"from 'helper'.*m\.py, line 1"),
        ({"m.py": "import bidcurve.forecasting as f\nf.declare_model(reach=8)"}, r"1 to 7 days.*m\.py, line 2"),
        ({"m.py": "import bidcurve.forecasting as f\nf.declare_model(reads=['wind'])"}, r"got 'wind'.*line 2"),
        ({"m.py": "x = 1"}, r"expected a function `forecast\(known\)`"),
        ({}, r"model_files\.mine: cannot read .*m\.py"),
    ],
)
def test_a_model_that_cannot_be_loaded_names_the_place(tmp_path, files, message):
    write(tmp_path, files)
    with pytest.raises(UsageError, match=message):
        spec_of("m.py", tmp_path)


@pytest.mark.parametrize(
    ("statement", "ending"),
    [
        ("import helper; helper.column()", "helper.py, line 3"),
        ("raise SystemExit(3)", "m.py, line 2"),
        ("return [1, 2]", "m.py, line 1"),
    ],
)
def test_a_model_that_breaks_names_the_users_last_line(tmp_path, statement, ending):
    helper = "import pandas\ndef column():\n    return pandas.DataFrame({'a': [1]})['wind']"
    write(tmp_path, {"m.py": FLAT.format(statement), "helper.py": helper})
    point = answer(spec_of("m.py", tmp_path))
    assert point.failed and point.note.endswith(ending)


def test_a_missing_file_and_a_missing_return_are_named(tmp_path):
    assert "coefficients.csv" in answer(spec_of(lambda known: (tmp_path / "coefficients.csv").read_text())).note
    assert "the model returned None" in answer(spec_of(lambda known: None)).note


@pytest.mark.parametrize("reads", [["prices"], ["drivers"], ["curves", "fits"], None])
def test_a_model_is_given_only_what_it_reads(reads):
    series = {("wind", "ES"): np.ones((71, 24))}
    known = History(OMIE, ORIGIN, 70, OMIE.zones, PRICES.copy(), series, "curves", {"fit": np.ones(1)})
    given = spec_of(declare_model(reads=reads)(lambda known: known)).model(known)
    seen = [name for name in ("drivers", "curves", "fits") if getattr(given, name)]
    assert seen == [name for name in ("drivers", "curves", "fits") if reads is None or name in reads]


def test_own_quantiles_are_interpolated_sorted_and_clipped_and_the_rest_calibrated():
    @declare_model(reach=3)
    def model(known):
        prices = np.full((3, 24, 2), 50.0) + np.arange(3)[:, None, None]
        spread = np.array([10, 1e4])[:, None, None, None] * norm.ppf([0.9, 0.1, 0.5])
        return Prediction(prices, quantiles=prices[:2, ..., None] + spread, quantile_levels=[0.1, 0.5, 0.9])

    points = {(ORIGIN, "mine"): answer(spec_of(model))}
    first, second, third = (finish(TIMELINE, ORIGIN, "mine", points, 28, False, ahead) for ahead in (1, 2, 3))
    np.testing.assert_allclose(first.quantiles[5, 1], norm.ppf(QUANTILES, 50, 10))
    assert first.point.note == "" and tuple(second.quantiles[0, 0, [0, -1]]) == OMIE.limits(ORIGIN)
    assert (third.point.prices == 52).all() and np.isfinite(third.quantiles).all()
    assert "gave no quantiles" in third.point.note


@pytest.mark.parametrize(
    ("reach", "prediction", "message"),
    [
        (3, Prediction(PRICES[0]), "the 3 days that the model reaches, got 1"),
        (1, Prediction(PRICES[:3]), "declare_model(reach=...)"),
        (1, Prediction(PRICES[0], quantiles=np.ones((24, 2, 3))), "quantiles of shape (1, 24, 2, 19)"),
        (1, Prediction(PRICES[0], quantiles=np.ones((24, 2, 2)), quantile_levels=[10, 90]), "between 0 and 1"),
    ],
)
def test_a_wrong_answer_says_what_was_expected(reach, prediction, message):
    assert message in answer(spec_of(declare_model(reach=reach)(lambda known: prediction))).note
