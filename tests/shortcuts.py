"""Work that a command does once, and that the tests would repeat thousands of times. None of it changes a result.

The tests that start a process of their own go without these shortcuts.
"""

import copy
import gc
import os
import pickle
import re
from collections import defaultdict
from functools import cache, partial, wraps
from pathlib import Path

import hydra
import pytest
from hydra._internal import defaults_list
from hydra.core.plugins import Plugins
from omegaconf import DictConfig, ListConfig, Node, grammar_parser
from threadpoolctl import ThreadpoolController

from catalyst_exp import analysis
from catalyst_exp.memory import collecting_rarely
from catalyst_exp.pipeline.config import schema
from catalyst_exp.pipeline.config.composer import Composer, ConfigLocation, Defaults
from catalyst_exp.pipeline.config.partial import PartialConfig
from catalyst_exp.results import packs
from tests.helpers import LAYERS, ROOT

for_all_tests = pytest.fixture(autouse=True, scope="session")


def pytest_collection_modifyitems(items):
    """The tests go up the layers, so that few workers compile the kernels' helpers, which numba cannot cache.

    The folders that need every kernel come last, when most are in the cache.
    """
    last = ["study", "results", "optimum", "estimators"]
    order = [*(layer for layer in LAYERS if layer not in last), "", *last]

    def place(item):
        folder = item.path.relative_to(ROOT / "tests").parts[0]
        return order.index(folder if folder in order else "")

    items.sort(key=place)


@pytest.fixture(scope="session")
def lasting_patch():
    with pytest.MonkeyPatch.context() as patch:
        yield patch


@for_all_tests
def rare_garbage_collection():
    """As in a command. Going through all that the tests import and compile would take much of their time."""
    gc.freeze()
    with collecting_rarely():
        yield
    gc.collect()
    gc.freeze()  # or pytest and Python would go through what is left six more times


@for_all_tests
def no_waiting_for_the_disk(lasting_patch):
    lasting_patch.setattr(os, "fsync", lambda _: None)


@for_all_tests
def no_container(lasting_patch, tmp_path_factory):
    """Its limits would be read several times for each dataset. The tests of those limits bring their own."""
    lasting_patch.setattr("catalyst_exp.memory.OWN_CGROUPS", tmp_path_factory.getbasetemp() / "none")


@for_all_tests
def no_spinning_threads(lasting_patch):
    """In each process that a test starts, OpenBLAS's idle threads would take a third as much CPU as the imports."""
    lasting_patch.setenv("OPENBLAS_THREAD_TIMEOUT", "4")


@for_all_tests
def bundled_study_read_once(lasting_patch):
    read, bundled = packs.read_pack, packs.BUNDLED
    study = cache(lambda: read(bundled))
    for module in ("catalyst_exp.results.packs", "catalyst_exp.pipeline.commands.sweep_output"):
        lasting_patch.setattr(f"{module}.read_pack", lambda path: list(study()) if path == bundled else read(path))


@for_all_tests
def schemas_stored_once(lasting_patch):
    """Hydra looks for its plugins again as each job starts, which would put their configs back over ours."""
    scan, found = Plugins._scan_all_plugins, []

    def scan_once(modules):
        found[:] = found or scan(modules)
        return found

    lasting_patch.setattr(Plugins, "_scan_all_plugins", staticmethod(scan_once))
    Plugins.instance()._initialize()
    lasting_patch.setattr(schema, "register", cache(schema.register))


@for_all_tests
def shipped_configs_composed_once(lasting_patch):
    """Any config of a test's own is composed anew."""
    shipped, compose, unpickle = Composer(ConfigLocation()), Composer.partial_config, cache(pickle.loads)

    def partial_config(composer, overrides):
        is_shipped = composer.location == shipped.location and not any("searchpath" in key for key in overrides)
        return compose(shipped if is_shipped else composer, overrides)

    def in_this_tests_folder(partial_config):
        config = copied(unpickle(partial_config.base), None)
        config.hydra.runtime.cwd = str(Path.cwd())
        return config

    lasting_patch.setattr(Composer, "partial_config", partial_config)
    lasting_patch.setattr(PartialConfig, "groups_only", in_this_tests_folder)


@for_all_tests
def shipped_defaults_resolved_once(lasting_patch):
    initialise, resolved = Defaults.__init__, {}

    def sharing(defaults, composer, config):
        initialise(defaults, composer, config)
        if composer.location == ConfigLocation() and not config.hydra.searchpath:
            defaults._settings = resolved

    lasting_patch.setattr(Defaults, "__init__", sharing)


@for_all_tests
def no_unread_interpolation_maps(lasting_patch):
    """Hydra 1.3 builds one for every file that it composes, and reads it only for a default with ${…}."""
    build = defaults_list._create_interpolation_map

    def build_if_read(overrides, defaults, self_added):
        is_read = any(default.is_interpolation() for default in defaults)
        return build(overrides, defaults, self_added) if is_read else None

    lasting_patch.setattr(defaults_list, "_create_interpolation_map", build_if_read)


def copied(node, parent):
    """A deep copy of a config's node. Of its metadata, only the flags and the resolvers' cache can change."""
    other, metadata = object.__new__(type(node)), object.__new__(type(node._metadata))
    flags, cached = node._metadata.flags, node._metadata.resolver_cache
    cached = copy.deepcopy(cached) if cached else defaultdict(dict)
    metadata.__dict__ = vars(node._metadata) | {"flags": copy.copy(flags), "resolver_cache": cached}
    fields = vars(other)
    fields.update(vars(node), _metadata=metadata, _parent=parent, _flags_cache=None)
    content = fields.get("_content")
    if type(content) is dict:
        fields["_content"] = {key: copied(child, other) for key, child in content.items()}
    elif type(content) is list:
        fields["_content"] = [copied(child, other) for child in content]
    elif isinstance(content, Node):
        fields["_content"] = copied(content, other)
    return other


@for_all_tests
def quick_copies_of_configs(lasting_patch):
    """Hydra copies a job's config five times, and OmegaConf's own copy validates each node again."""
    for kind in (DictConfig, ListConfig):
        lasting_patch.setattr(kind, "__deepcopy__", lambda node, _: copied(node, node._parent))


@for_all_tests
def interpolations_parsed_once(lasting_patch):
    for module in ("omegaconf.base", "omegaconf._utils"):
        lasting_patch.setattr(f"{module}.parse", cache(grammar_parser.parse))


@for_all_tests
def targets_looked_up_once(lasting_patch):
    """Only our own classes, since a test may edit a user's module."""
    instantiate, found = hydra.utils.instantiate, {}

    def remembering(config, *arguments, **options):
        text = repr((config, arguments, options))
        is_ours = all(target.startswith("catalyst_exp.") for target in re.findall(r"'_target_': '(.*?)'", text))
        if not (is_ours and type(config) is dict and options.get("_partial_")):
            return instantiate(config, *arguments, **options)
        if text not in found:
            found[text] = instantiate(config, *arguments, **options)
        return found[text]

    lasting_patch.setattr(hydra.utils, "instantiate", remembering)


@pytest.fixture(autouse=True)
def no_unread_copies_of_configs(request, monkeypatch):
    """Hydra writes three YAML files for each job, and its settings are tried on a copy. Only its tests need that."""
    if "hydra_compatibility" not in request.node.nodeid:
        monkeypatch.setattr("hydra.core.utils._save_config", lambda *_: None)
        monkeypatch.setattr("catalyst_exp.pipeline.running.application.check_job_setup", lambda _: None)


@for_all_tests
def bundled_frames_made_once(lasting_patch):
    load, bundled = analysis.load_results, cache(partial(analysis.load_results, bundled=True))

    def load_results(*sources, **options):
        return bundled() if not sources and options == {"bundled": True} else load(*sources, **options)

    lasting_patch.setattr(analysis, "load_results", wraps(load)(load_results))


@for_all_tests
def thread_pools_found_once(lasting_patch):
    """Each job would look through all the loaded libraries, to set the limit that the tests have already."""
    pools = ThreadpoolController()
    lasting_patch.setattr("catalyst_exp.pipeline.running.runner.threadpool_limits", lambda n: pools.limit(limits=n))
