"""Write docs/api.md from the public docstrings: `python docs/write_api.py [--check]`."""

import argparse
import ast
import difflib
import functools
import inspect
import re
import sys
import textwrap
from pathlib import Path

import qiskit_rb_pauli

PAGE = Path(__file__).with_name("api.md")
WIDTH = 100
INTRODUCTION = """\
<!-- Written by docs/write_api.py. Edit the docstrings, and run that again. -->
# API

Everything public imports from `qiskit_rb_pauli`; the modules inside are internal. Names load on
first use, so bounds, planning and fitting never wait for Qiskit. Bad input raises `ValueError` or
`TypeError`. [Theory](theory.md#the-model) defines the symbols.

The command `qiskit-rb-pauli` has the subcommands [`plan`](planning.md), [`run`](running.md),
[`resume`](run-folder.md#resuming), [`analyze` and `export`](own-data.md). Each has `--help`."""
# A name goes under the heading that lists its subpackage, or else under the last one.
HEADINGS = {
    "Bounds": ("theory",),
    "Planning": ("planning", "device"),
    "Fits and results": ("inference", "results", "sources"),
    "Experiments and runs": (),
}
# Users receive these and never call their constructors.
NOT_CONSTRUCTED = ("BenchmarkResult", "BenchmarkWarning", "DecayFit", "Interval")
# qiskit-experiments documents a class's options on these hooks.
OPTION_HOOKS = ("_default_experiment_options", "_default_options")


def escape(text):
    """Keep formulas from being read as Markdown, and leave code spans alone."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"([*<|\[])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def render_docstring(docstring):
    blocks = []
    for block in re.split(r"\n\s*\n(?=\S)", docstring):
        title, _, body = block.partition("\n")
        if block.startswith(">>>"):
            blocks.append(f"```pycon\n{block}\n```")
        elif title.endswith(":") and body.startswith(" "):
            blocks += [escape(title.replace("Args:", "Arguments:")), render_entries(body)]
        else:
            blocks.append(escape(block))
    return blocks


def render_entries(body):
    """Turn an indented section into a list, if it is `name: meaning` lines, or else into code."""
    body = textwrap.dedent(body)
    entries = [
        re.fullmatch(r"([\w*, ]+(?:\(.*?\))?): (.*)", " ".join(entry.split()))
        for entry in re.split(r"\n(?=\S)", body)
    ]
    if not all(entries):
        return f"```text\n{body}\n```"
    return "\n".join(f"- `{entry[1]}`: {escape(entry[2])}" for entry in entries)


def render_signature(name, thing):
    """Annotations are left out, since their expansions differ between versions of NumPy."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    text = f"{name}{inspect.Signature(parameters)}"
    if not inspect.isclass(thing):
        returns = ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0].returns
        text += " -> " + ast.unparse(returns).strip("'").replace("Floats", "ndarray")
    lines = textwrap.wrap(text, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```text", *lines, "```"])


def internal_bases(cls):
    """Yield a class and its bases, as far as no other entry describes them."""
    for base in cls.__mro__:
        is_described = base is not cls and base.__name__ in qiskit_rb_pauli.__all__
        if is_described or not base.__module__.startswith("qiskit_rb_pauli"):
            break
        yield base


def own_members(cls):
    members = {}
    for base in internal_bases(cls):
        for name, member in vars(base).items():
            members.setdefault(name, member)
    return members


def render_class(name, cls):
    blocks = [] if name in NOT_CONSTRUCTED else [render_signature(name, cls)]
    blocks += render_docstring(inspect.getdoc(cls))
    keys, properties, methods = [], [], []
    for member_name, member in own_members(cls).items():
        bound = getattr(cls, member_name, None)
        if member_name in OPTION_HOOKS:
            # Each internal base adds options under the same heading.
            hooks = [vars(base).get(member_name) for base in internal_bases(cls)]
            lists = [render_docstring(inspect.getdoc(hook.__func__)) for hook in hooks if hook]
            blocks += [*lists[0][1:-1], "\n".join(each[-1] for each in lists)]
        elif member_name.startswith("_"):
            continue
        elif isinstance(member, property | functools.cached_property):
            meaning = escape(" ".join((inspect.getdoc(member) or "").split()))
            properties.append(f"- `{member_name}`: {meaning}".removesuffix(": "))
        elif inspect.ismethoddescriptor(bound):
            keys.append(f"`{member_name}`")
        elif inspect.isroutine(bound):
            methods += [f"#### `{name}.{member_name}`", *render_function(member_name, bound)]
    if keys:
        blocks.append(f"Typed [keys of the result](results.md#json): {', '.join(keys)}.")
    if properties:
        blocks += ["Properties:", "\n".join(properties)]
    return blocks + methods


def render_function(name, function):
    docstring = inspect.getdoc(function)
    return [render_signature(name, function), *(render_docstring(docstring) if docstring else [])]


def render_page():
    sections = {heading: {} for heading in HEADINGS}
    for name in qiskit_rb_pauli.__all__:
        thing = getattr(qiskit_rb_pauli, name)
        package = thing.__module__.split(".")[1]
        heading = next((h for h in HEADINGS if package in HEADINGS[h]), list(HEADINGS)[-1])
        sections[heading][name] = thing

    index, blocks = ["| Topic | Names |", "|---|---|"], []
    for heading, things in sections.items():
        links = ", ".join(f"[`{name}`](#{name.lower()})" for name in things)
        index.append(f"| {heading} | {links} |")
        blocks.append(f"## {heading}")
        for name, thing in things.items():
            render = render_class if inspect.isclass(thing) else render_function
            blocks += [f"### `{name}`", *render(name, thing)]
    return "\n\n".join([INTRODUCTION, "\n".join(index), *blocks]) + "\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only fail if the page is out of date")
    is_check, page = parser.parse_args().check, render_page()
    if not is_check:
        PAGE.write_text(page, encoding="utf-8", newline="\n")
    elif (stored := PAGE.read_text(encoding="utf-8")) != page:
        sys.stdout.writelines(difflib.unified_diff(stored.splitlines(True), page.splitlines(True)))
        sys.exit("docs/api.md is out of date; run `python docs/write_api.py`.")


if __name__ == "__main__":
    main()
