"""The declared warnings are exactly those that the source gives."""

import ast
import tomllib
from pathlib import Path

import calib

PACKAGE = Path(calib.__file__).parent
# Errors that are passed on in the form of a warning.
ERRORS = {"bad-option", "numerical-failure", "internal"}


def codes_in(path):
    tree = ast.parse(path.read_text("utf-8"))
    constants = {
        node.targets[0].id: node.value.value
        for node in tree.body
        if isinstance(node, ast.Assign)
        and isinstance(node.targets[0], ast.Name)
        and isinstance(node.value, ast.Constant)
    }
    for node in ast.walk(tree):
        called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        if called == "Notice" or (called.endswith(".warn") and called != "warnings.warn"):
            code = node.args[0]
            if isinstance(code, ast.Constant):
                yield code.value
            elif path.name not in ("notices.py", "errors.py"):  # Those only pass a code on.
                yield constants[code.id]


def test_every_warning_is_declared_once_with_its_meaning_and_remedy():
    topics = tomllib.loads((PACKAGE / "warning_codes.toml").read_text("utf-8"))
    declared = [code for topic in topics.values() for code in topic]
    given = {code for path in PACKAGE.rglob("*.py") for code in codes_in(path)}
    assert sorted(declared) == sorted(given - ERRORS)
    for topic in topics.values():
        for meaning, remedy in topic.values():
            assert meaning.endswith(".") and remedy.endswith(".")
