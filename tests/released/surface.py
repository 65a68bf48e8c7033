"""What the product offers to programs, in the shape of a release's lists."""

import dataclasses
import enum
import inspect
import json
import pkgutil
import re
import tempfile
import typing
from pathlib import Path

import typer
from typer.testing import CliRunner

import aropf
from aropf.cli.app import app
from aropf.regions.regionalize import strategies_fingerprint
from tests.released.releases import ROOT

_PROTOCOLS = ("__enter__", "__exit__", "__len__", "__getitem__", "__iter__")
_PLAIN = (type(None), bool, int, float, str, tuple)


def missing(released, present):
    """Both give a list for each key. The released items that are no longer in their list."""
    gone = [key for key in released if key not in present]
    kept = [key for key in released if key in present]
    return gone + [
        f"{key}: {item}" for key in kept for item in released[key] if item not in present[key]
    ]


def flags():
    """Each flag of each command, with its variable, default and choices."""
    top = typer.main.get_command(app)
    commands = {"aropf": top} | {f"aropf {name}": each for name, each in top.commands.items()}
    found = {}
    for name, command in commands.items():
        for place, flag in enumerate(command.params):
            usage, _ = flag.get_help_record(typer.Context(command)) or ("", "")
            facts = [f"choice {each}" for each in re.findall(r"[\w-]+(?=\|)|(?<=\|)[\w-]+", usage)]
            facts += [f"variable {flag.envvar}"] * bool(flag.envvar)
            facts += [f"default {_plain(flag.default)}"] * (flag.default is not None)
            facts += ["optional"] * (not flag.required) + ["repeats"] * flag.multiple
            if flag.param_type_name == "argument":
                found[f"{name} argument {place + 1}"] = facts
                continue
            facts.append("switch" if flag.is_flag else "takes a value")
            found |= {f"{name} {each}": facts for each in flag.opts + flag.secondary_opts}
    return found


def run(line, *more):
    """Runs a command line in this process. Its paths are from the top of the checkout."""
    return CliRunner().invoke(app, [*line.split()[1:], *more], catch_exceptions=False)


def json_keys(line, server):
    """The keys that a command prints. In the line, `SERVER` stands for the server's address."""
    printed = run(line.replace("SERVER", server.address)).stdout
    return sorted(key_paths(json.loads(printed)))


def csv_columns(line):
    """The header of each table that a command writes with `--csv`."""
    with tempfile.TemporaryDirectory() as directory:
        run(line, "--csv", directory)
        return {
            path.name: path.read_text("utf-8-sig").splitlines()[0].split(",")
            for path in sorted(Path(directory).iterdir())
        }


def key_paths(value, path=""):
    """The JSON type at each path of a document, such as `phases[].seconds: number`."""
    if isinstance(value, dict):
        return {each for key in value for each in key_paths(value[key], f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path[1:]}: list"}.union(*(key_paths(each, f"{path}[]") for each in value))
    kinds = {bool: "boolean", str: "text", type(None): "null"}
    return {f"{path[1:]}: {kinds.get(type(value), 'number')}"}


def schema_paths(schema, path=""):
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}{key}"
        yield from schema_paths(inner, f"{path}{key}.")


def chart_values():
    import yaml

    chart = ROOT / "helm/aropf"
    return {
        "values.yaml": sorted(key_paths(yaml.safe_load((chart / "values.yaml").read_text()))),
        "values.schema.json": list(
            schema_paths(json.loads((chart / "values.schema.json").read_text()))
        ),
    }


def alerts():
    """Each alert's name, with its labels."""
    import yaml

    groups = yaml.safe_load((ROOT / "helm/aropf/files/alerts.yaml").read_text())["groups"]
    rules = [rule for group in groups for rule in group["rules"] if "alert" in rule]
    return {rule["alert"]: [f"{k}={v}" for k, v in rule["labels"].items()] for rule in rules}


def log_keys(server):
    """The keys of the server's log lines, by event, and for a request by method."""
    found = {}
    for entry in server.log("serving") + server.log("request"):
        event = f"{entry['event']} {entry.get('method', '')}".strip()
        found.setdefault(event, set()).update(key_paths(entry))
    return {event: sorted(keys) for event, keys in sorted(found.items())}


def metrics(server):
    """Each sample's name, with its labels, and their values where those are the product's own."""
    found = {}
    for sample in server.samples():
        if sample.name.startswith("aropf_"):
            facts = found.setdefault(sample.name, {f"labels {','.join(sorted(sample.labels))}"})
            facts |= {f"{k}={v}" for k, v in sample.labels.items() if k not in ("network", "feed")}
    return {name: sorted(facts) for name, facts in sorted(found.items())}


def fingerprint(kind, case):
    """One kind of digest that a store holds, of a built-in case or a file of the checkout."""
    network = aropf.read(ROOT / case if "/" in case else case)
    if kind == "strategies_fingerprint":
        return strategies_fingerprint(network, aropf.Regionalization())
    return getattr(network, kind)()


def resolve(path):
    return pkgutil.resolve_name(path)


def members(owner):
    """A class's public attributes and fields, or an enum's names with their values."""
    if issubclass(owner, enum.Enum):
        return [f"{each.name}={each.value}" for each in owner] + [
            name for name in vars(owner) if name.islower() and not name.startswith("_")
        ]
    own = [base for base in owner.__mro__ if base.__module__.startswith("aropf")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_") or name in _PROTOCOLS)


def result_fields():
    """The members of each dataclass that a `Solution` or `PowerFlow` holds, by the way to it."""
    return _fields(aropf.Solution, "Solution") | _fields(aropf.PowerFlow, "PowerFlow")


def _fields(owner, path):
    found = {path: members(owner)}
    for name, hint in typing.get_type_hints(owner).items():
        for inner in (hint, *typing.get_args(hint)):
            if isinstance(inner, type) and dataclasses.is_dataclass(inner) and inner is not owner:
                found |= _fields(inner, f"{path}.{name}")
    return found


def signature(function):
    """Its parameters as `name` or `name=default`, with `*` before those taken by keyword alone."""
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.kind in (each.KEYWORD_ONLY, each.VAR_POSITIONAL) and "*" not in found:
            found.append("*")
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            found.append(f"<{each.kind.description}>=...")
        elif each.default is each.empty:
            found.append(each.name)
        else:
            default = _plain(each.default)
            found.append(
                f"{each.name}={default!r}"
                if isinstance(default, tuple(_PLAIN))
                else f"{each.name}=..."
            )
    return found


def broken_calls(released, present):
    """Why a call that fitted the `released` signature might fail, or mean something else."""
    old, new = (dict(each.partition("=")[::2] for each in given) for given in (released, present))
    for place, (name, default) in enumerate(old.items()):
        by_position = "*" not in released[: place + 1]
        if name == "*":
            continue
        if name not in new:
            yield f"{name} is gone"
        elif by_position and list(new).index(name) != place:
            yield f"{name} has moved"
        elif default and (not new[name] or default not in ("...", new[name])):
            yield f"{name} has lost its default {default}"
    yield from (
        f"{name} is new and required" for name in new if name not in (*old, "*") and not new[name]
    )


def pages():
    """The text of today's docs, Makefile and Dockerfile."""
    paths = [ROOT / "README.md", ROOT / "Makefile", ROOT / "Dockerfile", *ROOT.glob("docs/*.md")]
    return [path.read_text("utf-8") for path in paths]


def documented_paths(text):
    """The dotted Python paths that a page gives."""
    found = set(re.findall(r"(?<![\w./:-])aropf(?:_client)?(?:\.\w+)+", text))
    for module, names in re.findall(r"from (aropf[\w.]*) import (\w+(?:, \w+)*)", text):
        found |= {f"{module}.{name}" for name in names.split(", ")}
    # The rest are files, hosts, and names in the protos, whose package is `aropf.v1`.
    package = ROOT / "service/aropf"
    return sorted(
        path
        for path in found
        if path.startswith("aropf_client")
        or (first := path.split(".")[1])[0].isupper()
        or first in aropf.__all__
        or (first != "v1" and (package / first).is_dir())
    )


def _plain(value):
    return value.value if isinstance(value, enum.Enum) else value
