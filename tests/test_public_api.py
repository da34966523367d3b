"""The public names, signatures and flags are a promise. `python -m tests.test_public_api` prints them."""

import ast
import dataclasses
import importlib
import inspect
import textwrap
from pathlib import Path

import typer.main

from pricer.desk import Explanation
from pricer.montecarlo import Estimate, Greeks, NoteStatistics
from pricer.paper import PaperResults
from pricer.risk import Evidence
from pricer.surface import Circuit, Validation
from pricer_cli._app import app

PACKAGES = ("market_data", "products", "pricer", "reports", "pricer_cli")
# Only the library makes these, so their constructors are no promise.
RESULTS = (Estimate, Greeks, NoteStatistics, Validation, Circuit, Evidence, Explanation, PaperResults)
MADE_BY_THE_LIBRARY = ("Surface", "RiskRun")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))


def attributes(kind):
    """What the class's own methods assign to `self`."""
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind))))
    stores = (node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
    return {node.attr for node in stores if ast.unparse(node.value) == "self"}


def members(name, kind):
    names = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] in PACKAGES:
            names |= set(vars(base)) | attributes(base)
    for member in sorted(n for n in names if n == "__call__" or not n.startswith("_")):
        value = getattr(kind, member, None)
        yield f"{name}.{member}{signature(value) if inspect.isfunction(value) else ''}"


def public_api():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            value, full_name = getattr(module, name), f"{package}.{name}"
            if inspect.isclass(value) and issubclass(value, Exception):
                yield f"{full_name} < {value.__mro__[1].__name__}"
            else:
                yield full_name + ("" if name in MADE_BY_THE_LIBRARY else signature(value))
            if inspect.isclass(value) and (package != "products" or name == "Product"):
                yield from members(full_name, value)
    for kind in RESULTS:
        yield from members(f"result {kind.__name__}", kind)
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield f"command {name} {' '.join([*parameter.opts, *parameter.secondary_opts])}"


def test_the_public_names_and_signatures_are_those_promised():
    assert list(public_api()) == Path(__file__).with_name("public_api.txt").read_text().splitlines()


if __name__ == "__main__":
    print("\n".join(public_api()))
