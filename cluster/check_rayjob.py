"""Checks rayjob.yaml against KubeRay's schema. Unknown keys, which Kubernetes would drop, fail.

    python cluster/check_rayjob.py KUBERAY/ray-operator/config/crd/bases/ray.io_rayjobs.yaml

It needs jsonschema and PyYAML, which come with Ray.
"""

import sys
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft7Validator


def closed(schema: Any) -> Any:
    if isinstance(schema, dict) and "properties" in schema:
        properties = {name: closed(inner) for name, inner in schema["properties"].items()}
        return {"additionalProperties": False} | schema | {"properties": properties}
    if isinstance(schema, dict) and "items" in schema:
        return schema | {"items": closed(schema["items"])}
    return schema


if __name__ == "__main__":
    documents = yaml.safe_load_all(Path(__file__).with_name("rayjob.yaml").read_text())
    job = next(document for document in documents if document["kind"] == "RayJob")
    versions = yaml.safe_load(Path(sys.argv[1]).read_text())["spec"]["versions"]
    (version,) = (one for one in versions if job["apiVersion"] == f"ray.io/{one['name']}")
    errors = list(Draft7Validator(closed(version["schema"]["openAPIV3Schema"])).iter_errors(job))
    for error in errors:
        print(f"{error.json_path}: {error.message}")
    print(f"{len(errors)} errors")
    sys.exit(bool(errors))
