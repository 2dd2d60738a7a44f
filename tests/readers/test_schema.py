"""Check scenes with a JSON Schema validator. MORULA names the program to test."""

import json
import os
import re
import subprocess
import tomllib
from pathlib import Path

import jsonschema
import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = [ROOT / "scenes", ROOT / "tests/data"]
SCENES = sorted(path for folder in FOLDERS for path in folder.rglob("*.toml"))


def morula(*arguments):
    return subprocess.run([os.environ["MORULA"], *arguments], capture_output=True, text=True)


@pytest.fixture(scope="module")
def schema():
    schema = json.loads(morula("schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return schema


def tables(value, path=()):
    if isinstance(value, dict):
        yield path, value
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from tables(inner, (*path, key))


def inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {inline(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def table_schema(schema, scene, path):
    node = next(branch for branch in schema["oneOf"] if branch["title"] == scene["model"])
    table = scene
    for key in path:
        table = table[key]
        node = (
            node["items"] if isinstance(key, int) else node.get("properties", {}).get(key, node["additionalProperties"])
        )
        while "anyOf" in node or "$ref" in node:
            if "$ref" in node:
                node = schema["definitions"][node["$ref"].split("/")[-1]]
            else:
                # A field has two forms of table: an image, and one that diffuses.
                tabular = [form for form in node["anyOf"] if {"$ref", "anyOf", "properties"} & form.keys()]
                node = max(tabular, key=lambda form: sum(name in table for name in form.get("properties", {})))
    return node


@pytest.mark.parametrize("path", SCENES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_scene_is_valid_until_a_key_is_misspelled(schema, path):
    scene, validator = tomllib.loads(path.read_text()), jsonschema.Draft7Validator(schema)
    validator.validate(scene)
    for place, table in list(tables(scene)):
        if table and table_schema(schema, scene, place)["additionalProperties"] is False:
            key = list(table)[-1]
            table[key + "e"] = table.pop(key)
            assert not validator.is_valid(scene), place
            table[key] = table.pop(key + "e")


# Sections that no built-in scene has.
EXTRAS = {
    "doublet": {"solver": {}, "output": {"picture": {}}},
    "hoops-growth": {"outline": {}, "contact": {}, "medium": {}},
    "centers-daughters": {"force": {"law": "piecewise-polynomial"}, "domain": {}},
    "centers-spheroid": {"force": {"law": "hard-core"}},
    "centers-growth": {"force": {"law": "morse"}},
    "voronoi-fluid": {"solver": {}, "medium": {}},
    "vertex-active": {"transitions": {}},
}


def test_the_schema_has_every_key_that_the_readers_ask_for(schema, tmp_path):
    """The message for an unknown key lists the keys that were asked for."""
    checked = 0
    for path in (ROOT / "scenes").glob("*.toml"):
        scene = tomllib.loads(path.read_text()) | EXTRAS.get(path.stem, {})
        for place, table in list(tables(scene)):
            node = table_schema(schema, scene, place)
            if node["additionalProperties"] is not False:
                continue
            table["qqqqqqqq"] = 1
            (tmp_path / "scene.toml").write_text("\n".join(f"{key} = {inline(value)}" for key, value in scene.items()))
            del table["qqqqqqqq"]
            listed = re.search("expected one of: (.*)", morula("check", tmp_path / "scene.toml").stderr)
            asked = set(listed[1].split(", ")) if listed else set()
            assert asked <= node["properties"].keys(), (path.stem, place)
            assert all(key["description"] for key in node["properties"].values())
            checked += len(asked)
    assert checked > 3000
