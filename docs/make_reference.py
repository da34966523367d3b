"""Write `reference.md` from the public names' signatures and docstrings: `python docs/make_reference.py`."""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path

PACKAGES = ("market_data", "products", "pricer", "reports")
PAGE = Path(__file__).with_name("reference.md")
_INTRODUCTION = """# Reference

Every public name, from its docstring; `help(name)` has the same.
`python docs/make_reference.py` writes this page.
Each product also takes the fields of [`Product`](#productsproduct).
"""


def reference() -> str:
    parts = [_INTRODUCTION]
    for package in map(importlib.import_module, PACKAGES):
        parts.append(f"## {package.__name__}\n")
        for name in sorted(package.__all__, key=str.lower):
            parts.append("\n\n".join(_entry(package.__name__, name, getattr(package, name))) + "\n")
    return "\n".join(parts)


def _entry(package: str, name: str, thing: object) -> Iterator[str]:
    yield f"### {package}.{name}"
    is_class = isinstance(thing, type)
    if not (is_class and (issubclass(thing, BaseException) or package == "pricer")):
        yield f"`{name}{_signature(thing, _shared(thing))}`"
    yield _text(inspect.getdoc(thing) or "")
    if is_class and (members := list(_members(thing))):
        yield "\n".join(members)


def _shared(thing: object) -> set[str]:
    from products import Product

    is_kind = isinstance(thing, type) and issubclass(thing, Product) and thing is not Product
    return {field.name for field in dataclasses.fields(Product)} if is_kind else set()


def _signature(thing: object, without: set[str]) -> str:
    given = inspect.signature(thing).parameters.values()
    kept = [p.replace(annotation=p.empty) for p in given if p.name not in {"self", *without}]
    return str(inspect.Signature(kept))


def _members(kind: type) -> Iterator[str]:
    """A class's own, each with the first paragraph of its docstring."""
    if _shared(kind):
        return
    for name, member in vars(kind).items():
        is_method = inspect.isfunction(member)
        if not name.startswith("_") and (is_method or inspect.isdatadescriptor(member)):
            summary = " ".join((inspect.getdoc(member) or "").partition("\n\n")[0].split())
            yield f"- `.{name}{_signature(member, set()) if is_method else ''}` {summary}".rstrip()


def _text(docstring: str) -> str:
    """Sections of arguments become lists, and examples become blocks of code."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        heading, _, body = paragraph.partition("\n")
        if heading in ("Args:", "Raises:", "Returns:", "Attributes:"):
            items = re.split(r"\n(?=    \S)", body) if heading != "Returns:" else [body]
            paragraph = f"{heading}\n\n" + "\n".join(f"- {' '.join(item.split())}" for item in items)
        elif paragraph.startswith(">>>"):
            paragraph = f"```text\n{paragraph}\n```"
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
