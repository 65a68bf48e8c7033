"""What Python 3.10 refuses only when it comes to the line, and ruff does not see."""

import ast
import re
from pathlib import Path

from aropf.compat import fixed

ROOT = Path(__file__).parents[2]
POSSESSIVE = re.compile(r"(?<!\\)[]).\w][*+?]\+(?!\])|\(\?>")


def too_new(node):
    match node:
        case ast.FormattedValue(format_spec=ast.JoinedStr([ast.Constant(str(spec)), *_])):
            if re.match(r"(.?[<>=^])?[-+ ]?z", spec):
                return "the format z: use aropf.compat.fixed"
        case ast.Call(ast.Attribute(attr="catch_warnings"), keywords=keywords):
            if any(keyword.arg not in ("record", "module") for keyword in keywords):
                return "a filter in catch_warnings: call simplefilter inside it"
        case ast.Call(ast.Attribute(ast.Name("re"), "compile"), [pattern, *_]):
            if POSSESSIVE.search(ast.unparse(pattern)):
                return "a possessive pattern: use aropf.compat.possessive_re"
    return None


def test_the_source_keeps_to_python_3_10():
    found = []
    for path in [*ROOT.glob("service/**/*.py"), *ROOT.glob("clients/python/**/*.py")]:
        text = path.read_text()
        for node in ast.walk(ast.parse(text, path, feature_version=(3, 10))):
            if (problem := too_new(node)) and problem.rpartition(".")[2] + " as re" not in text:
                found.append(f"{path.relative_to(ROOT)}:{node.lineno}: {problem}")
    assert found == []


def test_fixed_is_the_format_z():
    for value in (-0.0, -0.004, -0.006, 2.675, 1234567.895, float("nan"), -float("inf")):
        assert fixed(value, 2, ",") == f"{value:z,.2f}"
