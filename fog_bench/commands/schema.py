"""`fog-offload schema`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option


def schema(
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write it here instead of printing it.")
    ] = None,
) -> None:
    """Print the JSON Schema of instance files, for editors and for other languages."""
    from fog_env.files import write_json

    if output:
        write_json(output, _instance_schema())
    else:
        print(json.dumps(_instance_schema(), indent=1))


def _instance_schema() -> dict[str, Any]:
    from fog_env.custom.registrations import resolve
    from fog_env.instance import FORMAT
    from fog_env.registry import MODELS

    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"fog-offload instance, format {FORMAT}",
        "description": "Loading also checks what spans fields, such as list lengths and indices.",
        "type": "object",
        "properties": {"model": {"enum": list(MODELS)}},
        "required": ["model"],
        # Unlike oneOf, this makes a validator report the faults of the named model alone.
        "allOf": [
            {
                "if": {"properties": {"model": {"const": model}}, "required": ["model"]},
                "then": {"$ref": f"#/$defs/{model}"},
            }
            for model in MODELS
        ],
        "$defs": {model: resolve(env).instance_class.FIELDS.schema() for model, env in MODELS.items()},
    }
