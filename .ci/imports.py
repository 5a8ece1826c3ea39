#!/usr/bin/env python3
"""Checks that imports under src/ only point down the layout, and that no files import each other in a circle.

A name counts as imported from the file that defines it, through however many `pub use` it is reached.
Unit tests may import anything.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

# From the top down, as in ARCHITECTURE.md. Modules on one line may not import each other.
LAYERS = [
    ["cli"],
    ["render"],
    ["trial"],
    ["calibrate", "solve"],
    ["daemon"],
    ["sim"],
    ["trace"],
    ["linux", "scrape"],
    ["control"],
    ["machine"],
    ["config"],
    ["input"],
    ["units"],
    ["queueing"],
]

ModulePath = tuple[str, ...]


@dataclass
class Module:
    file: Path
    # Each name that a `use` brings into scope, and the path that it stands for.
    names: dict[str, ModulePath] = field(default_factory=dict)
    # The paths that its own code mentions. A `pub use` only passes a name on, and is left out.
    mentions: list[ModulePath] = field(default_factory=list)


def leaves(tree: str) -> Iterator[tuple[str, ModulePath]]:
    """The names in a `use` tree, such as `a::{self, b as c}`, each with its path."""
    open_groups: list[ModulePath] = [()]
    path: ModulePath = ()
    alias = None
    for token in [*re.findall(r"\bas \w+|\w+|[{},]", tree), ","]:
        if token == "{":
            open_groups.append(open_groups[-1] + path)
            path = ()
        elif token in ",}":
            if path:
                whole = open_groups[-1] + (() if path == ("self",) else path)
                yield alias or whole[-1], whole
            path, alias = (), None
            if token == "}":
                open_groups.pop()
        elif token.startswith("as "):
            alias = token[3:]
        else:
            path += (token,)


def read_module(file: Path, path: ModulePath, modules: dict[ModulePath, Module]) -> None:
    """Adds a file, and those that it declares, to `modules`."""
    code = re.sub(r"(?m)^\s*//.*", "", file.read_text())
    code = re.sub(r"(?ms)^#\[cfg\(test\)\]\n(?:[^\n]*;$|.*?^\}$)", "", code)
    module = modules[path] = Module(file)
    use = re.compile(r"(?m)^\s*(pub\S* )?use ([^;]+);")
    for visibility, tree in use.findall(code):
        for name, imported in leaves(tree):
            module.names[name] = imported
            if not visibility:
                module.mentions.append(imported)
    module.mentions += [tuple(found.split("::")) for found in re.findall(r"\w+(?:::\w+)+", use.sub("", code))]
    words = set(re.findall(r"\w+", use.sub("", code)))
    module.mentions += [imported for name, imported in module.names.items() if name in words and name[0].isupper()]
    for child in re.findall(r"(?m)^(?:pub\S* )?mod (\w+);", code):
        single = file.parent / f"{child}.rs"
        read_module(single if single.exists() else file.parent / child / "mod.rs", (*path, child), modules)


def definer(here: ModulePath, mention: ModulePath, modules: dict[ModulePath, Module]) -> ModulePath | None:
    """The module that defines what `here` calls `mention`, or None if another crate does."""
    for index, name in enumerate(mention):
        imported = modules[here].names.get(name)
        if name == "crate":
            here = ()
        elif name == "super":
            here = here[:-1]
        elif (*here, name) in modules:
            here = (*here, name)
        elif imported and imported[0] != name:
            return definer(here, imported + mention[index + 1 :], modules)
        elif name != "self":
            return here if index else None
    return here


def problems(source: Path) -> Iterator[str]:
    modules: dict[ModulePath, Module] = {}
    read_module(source / "lib.rs", (), modules)
    depth = {name: index for index, layer in enumerate(LAYERS) for name in layer}
    imports: dict[Path, set[Path]] = {}
    for path, module in modules.items():
        if not path:
            continue
        if path[0] not in depth:
            yield f"{module.file}: {path[0]} has no place in LAYERS; add it there and to ARCHITECTURE.md"
            continue
        targets = {target for mention in module.mentions if (target := definer(path, mention, modules))} - {path}
        imports[module.file] = {modules[target].file for target in targets}
        for target in sorted(targets):
            if target[0] != path[0] and depth.get(target[0], 0) <= depth[path[0]]:
                yield f"{module.file} imports {modules[target].file}, which is not below it"
    while True:
        try:
            TopologicalSorter(imports).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            yield "a circle: " + " -> ".join(map(str, circle))
            imports[circle[0]].remove(circle[1])
        else:
            return


def main() -> int:
    found = list(problems(Path(sys.argv[1] if len(sys.argv) > 1 else "src")))
    print(*found or ["imports point down, without circles"], sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
