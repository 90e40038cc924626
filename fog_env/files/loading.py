"""An instance of any model, from a file or a dict."""

import os
from collections.abc import Mapping
from typing import Any

from fog_env.custom.registrations import resolve
from fog_env.fields import Choice, InstanceError, mismatch
from fog_env.files import PathLike, read_json
from fog_env.instance import FORMAT, Instance

InstanceSource = Instance | Mapping[str, Any] | PathLike
#: For each "model" that a file may name, an environment whose `instance_class` reads it.
MODELS: dict[str, Any] = {}


def load_instance(source: InstanceSource) -> Instance:
    """Read and validate an instance of any model.

    Args:
        source: the path of a JSON file, or a dict in the same format. An instance is returned as it is.

    Returns:
        The instance. A model of your own must have been registered first, since a file never imports code.

    Raises:
        InstanceError: if the file cannot be read or is malformed. The message names the file and the field.
    """
    if isinstance(source, Instance):
        return source
    if not isinstance(source, str | os.PathLike):
        return _build(source)
    data = read_json(source)
    try:
        return _build(data)
    except InstanceError as error:
        raise InstanceError(f"{source}: {error}") from None


def _build(data: Any) -> Instance:
    if not isinstance(data, Mapping):
        raise mismatch("instance", "an object", data)
    version = data.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InstanceError(f"format: {version} is later than this release reads ({FORMAT}); upgrade it")
    try:
        model = Choice(tuple(MODELS)).check(data.get("model"), "model")
    except InstanceError as error:
        raise InstanceError(f"{error}. Register a model of your own first, or name it with --env") from None
    return resolve(MODELS[model]).instance_class(data)
