"""The site that `make docs` builds from these pages, the docstrings and the examples."""

import re

from sphinx_gallery.sorting import ExplicitOrder

import catalyst_exp

project, release = "catalyst_exp", catalyst_exp.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False
# The public members of each class. Its others serve the library itself.
autosummary_context = {
    "shown": {
        "CatalystClassifier": "fit, predict, predict_proba, decision_function",
        "CatalystClassifierCV": "fit, predict, predict_proba, decision_function, plot",
        "CatalystRegressor": "fit, predict",
        "CatalystRegressorCV": "fit, predict, plot",
        "CatalystOptimizer": "step, state_dict, load_state_dict",
        "PenaltyPath": "plot",
        "MultinomialProblem": "by_class",
        "Problem": "term_gradient, value, exact_gradient, strong_convexity, objective, value_and_gradient, draw, "
        "gradient, sample_gradient, full_gradient, prox, gap_bound, subproblem",
        "Method": "step, start, restart, recentre, prepare, as_sampled, steps_per_epoch, contraction, "
        "stalls_under_noise, needs_large_table",
        "State": "solution",
        "Accelerated": "surrogate",
        "Penalty": "value, prox",
        "CompiledMethod": "steps",
        "Results": "weights",
        "PreparedData": "transform",
    }
}

FIRST = "accelerate", "pytorch_head", "jax_model", "poisson_lasso", "augmentation", "scaling", "paper_bound"
LAST = "sarah", "sarah_compiled", "log_cosh", "group_lasso", "gaussian_noise"
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "within_subsection_order": ExplicitOrder(
        [f"{name}.py" for name in FIRST] + ["*"] + [f"{name}.py" for name in LAST]
    ),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "notebook_extensions": (),
    "capture_repr": (),
    "doc_module": "catalyst_exp",
    "reference_url": {"catalyst_exp": None},
    "backreferences_dir": "reference/uses",
}

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = False


def link_to_gallery(app, name, source):
    """In the repository a link to an example leads to its file, and on the site to its page."""
    source[0] = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](gallery/\1.rst)", source[0])


def setup(app):
    app.connect("source-read", link_to_gallery)
