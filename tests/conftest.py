import pytest

import fog_env
from baselines.registry import _SOLVERS
from fog_env.custom import registrations
from fog_env.registry import ENVIRONMENTS, MODELS, VECTOR_ENVIRONMENTS

_COMPILED = {}


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FOG_OFFLOAD_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def register(forgetting_registrations):
    """`fog_env.register` for one test. A model that was registered before keeps its compiled code."""

    def register(env_id, env, **options):
        fog_env.register(env_id, env, **options)
        if isinstance(env, type) and issubclass(env, fog_env.Model):
            ENVIRONMENTS[env_id].instance_class._functions = _COMPILED.setdefault(env, {})

    return register


@pytest.fixture(autouse=True)
def forgetting_registrations():
    """What a test registers must not reach the tests that cover every id, model or solver."""
    tables = ENVIRONMENTS, VECTOR_ENVIRONMENTS, MODELS, registrations._calls, *_SOLVERS.values()
    before = [set(table) for table in tables]
    yield
    for table, keys in zip(tables, before, strict=True):
        for key in table.keys() - keys:
            del table[key]
