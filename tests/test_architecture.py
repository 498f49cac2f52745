import ast
import importlib
import inspect
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from sklearn.datasets import load_iris
from sklearn.tree import DecisionTreeClassifier

import skgwo
from skgwo._compat.pickles import MOVED

PACKAGE = Path(skgwo.__file__).parent
BOOSTERS = ("catboost", "lightgbm", "xgboost")
MAY_IMPORT = {
    "_shared": set(),
    "_compat": {"dask", "distributed", "joblib", "sklearn"},
    "core": set(),
    "runs": {"cloudpickle", "dask", "distributed", "joblib", "psutil", "tqdm"},
    "operators": {"core", "moocore"},
    "presets": {"core", "operators"},
    "optimize": {"core", "operators", "presets", "runs", "joblib"},
    "crossval": {"core", "runs", "cloudpickle", "joblib", "sklearn"},
    "model_selection": {
        "core",
        "presets",
        "runs",
        "crossval",
        "sklearn",
        "cloudpickle",
        "joblib",
        *BOOSTERS,
    },
    "feature_selection": {
        "core",
        "operators",
        "presets",
        "runs",
        "crossval",
        "model_selection",
        "sklearn",
    },
    "plot": {"core", "optimize", "model_selection", "matplotlib"},
    "benchmarks": {
        "core",
        "operators",
        "presets",
        "runs",
        "optimize",
        "plot",
        "joblib",
        "matplotlib",
    },
}
ANYWHERE = {"_compat", "_shared", "numpy", "scipy", "threadpoolctl", *sys.stdlib_module_names}
MODULES = [path for path in sorted(PACKAGE.rglob("*.py")) if path != PACKAGE / "__init__.py"]


@cache
def nodes(path, *, with_types):
    module = ast.parse(path.read_text("utf-8"))
    if not with_types:
        module.body = [n for n in module.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
    return list(ast.walk(module))


def imports(path, with_types=True):
    for node in nodes(path, with_types=with_types):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    for path in MODULES:
        layer = package_of(path)
        names = imports(path, with_types=layer != "plot")  # its annotations name what it draws
        used = {name.removeprefix("skgwo.").split(".")[0] for name in names}
        assert used - ANYWHERE - {layer} <= MAY_IMPORT[layer], path


def test_no_modules_import_each_other_in_a_circle():
    names = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in MODULES
    }
    names = {name.removesuffix(".__init__"): path for name, path in names.items()}
    sources = {
        module: {name if name in names else name.rpartition(".")[0] for name in imports(path)}
        for module, path in names.items()
    }
    graph = {module: (used & names.keys()) - {module} for module, used in sources.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(names)


def test_only_compat_imports_other_libraries_private_names():
    for path in MODULES:
        foreign = [name for name in imports(path) if not name.startswith("skgwo")]
        if package_of(path) != "_compat":
            assert not [name for name in foreign if "._" in name], path


def test_the_minimizer_does_not_load_scikit_learn():
    program = "import sys; from skgwo import gwo_minimize; sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("module", MOVED)
def test_a_moved_module_imports_like_any_other(module):
    assert importlib.util.find_spec(module).name == module
    assert MOVED[module].keys() <= vars(importlib.import_module(module)).keys()


def package_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_no_package_imports_anothers_private_names():
    for path in [*MODULES, PACKAGE / "__init__.py"]:
        for name in imports(path):
            top, package, *inner = [*name.split("."), ""]
            if top == "skgwo" and package != package_of(path):
                assert not any(map(is_private, inner)), (path, name)
                assert not is_private(package) or package in ANYWHERE, (path, name)


def test_no_package_reaches_for_anothers_private_attributes():
    owners, uses = {}, []
    for path in MODULES:
        for node in nodes(path, with_types=True):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                owners.setdefault(node.name, set()).add(package_of(path))
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                owners.setdefault(node.attr, set()).add(package_of(path))
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
                uses.append((package_of(path), node.attr))
    ours = [(package, name) for package, name in uses if is_private(name) and name in owners]
    # _compat reads other libraries' attributes, whose names can be the same as ours.
    assert [(p, name) for p, name in ours if p not in {"_compat", *owners[name]}] == []


def signature(function):
    """Names, kinds and defaults, without annotations, which are free to change."""
    plain = [
        p.replace(
            annotation=p.empty, default=p.default if p.default is p.empty else Shown(p.default)
        )
        for p in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(plain))


class Shown:
    def __init__(self, value):
        simple = value is None or isinstance(value, str | int | float) or value == ()
        self.text = repr(value) if simple else getattr(value, "__name__", "...")

    def __repr__(self):
        return self.text


def public_interface():
    for module in (
        "skgwo",
        *(f"skgwo.{m}" for m in ("core", "operators", "presets", "plot", "benchmarks")),
    ):
        namespace = importlib.import_module(module)
        for name in namespace.__all__:
            value = getattr(namespace, name)
            assert value.__doc__, name
            yield f"{module}.{name}{signature(value)}"
            for member, held in sorted(vars(value).items()) if inspect.isclass(value) else ():
                if member.startswith("_") or member in getattr(value, "__dataclass_fields__", ()):
                    continue
                if isinstance(held, property):
                    yield f"{module}.{name}.{member}"
                elif getattr(held, "__module__", "").startswith("skgwo"):
                    yield f"{module}.{name}.{member}{signature(getattr(value, member))}"


def test_the_public_interface_is_pinned():
    """Released lines may gain optional arguments, and must otherwise stay as they are."""
    pinned = Path(__file__).with_name("public_interface.txt").read_text().splitlines()
    assert list(public_interface()) == pinned


def test_the_fitted_attributes_and_inherited_methods_are_pinned():
    """Released names must stay."""
    X, y = load_iris(return_X_y=True)
    tree, options = DecisionTreeClassifier(random_state=0), {"n_iter": 2, "cv": 2}
    search = skgwo.GWOSearchCV(tree, {"max_depth": [1, 2]}, ensemble_size=2, **options)
    released = {
        search: """best_estimator_ best_index_ best_params_ best_score_ classes_ cv_results_
            ensemble_ multimetric_ n_features_in_ n_splits_ refit_time_ scorer_ stop_reason_
            predict predict_proba predict_log_proba score summary""",
        skgwo.GWOFeatureSelector(tree, **options): """best_by_size_ best_index_ best_score_
            feature_frequencies_ history_ n_features_in_ n_splits_ ranking_scores_ seconds_
            stop_reason_ support_ get_feature_names_out get_support inverse_transform summary""",
    }
    for estimator, names in released.items():
        estimator.fit(X, y)
        assert [name for name in names.split() if not hasattr(estimator, name)] == []


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        ("plot.convergence(gwo_minimize(sum, [(0, 1)], maxfev=5))", 'pip install ".[plot]"'),
        ("get_suite('cec2019')", 'pip install ".[cec2019]"'),
    ],
)
def test_without_the_extras_everything_imports_and_the_fix_is_named(call, advice):
    program = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['matplotlib', 'minionpy', 'distributed', 'pandas']))\n"
        "from skgwo import *; from skgwo import plot; from skgwo.benchmarks import *\n"
    )
    done = subprocess.run([sys.executable, "-c", program + call], capture_output=True, text=True)
    assert advice in done.stderr.splitlines()[-1]
