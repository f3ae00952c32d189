"""The source files behind a user's agent."""

import ast
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

_OURS = ("crgym", "crgym_agents")  # the release stands for these


def sources_of(path: Path) -> list[bytes]:
    """The file, and all that it imports from its own project, directly or not."""
    root = path.parent
    while (root / "__init__.py").is_file():
        root = root.parent
    # Among installed libraries, only its own package counts.
    own = path.relative_to(root).parts[0] if root.name.endswith("-packages") else None
    found, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) in found:
            continue
        found[file] = file.read_bytes()
        for level, names in _imports(found[file]):
            if level:
                waiting += _files(file.parents[min(level, len(file.parents)) - 1], names)
            elif names[0] not in _OURS and own in (None, names[0]):
                waiting += _files(root, names)
    return [found[file] for file in sorted(found)]


@lru_cache(maxsize=4096)
def _imports(source: bytes) -> list[tuple[int, list[str]]]:
    """Each with its number of leading dots."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []
    found = []
    for node in nodes:
        if isinstance(node, ast.Import):
            found += [(0, alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            found += [(node.level, [*module, alias.name]) for alias in node.names]
    return found


def _files(folder: Path, names: list[str]) -> Iterator[Path]:
    for name in names:
        folder = folder / name
        yield from filter(Path.is_file, (folder / "__init__.py", folder.with_name(f"{name}.py")))
