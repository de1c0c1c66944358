"""Which scripts and modules a command or a script may use, judging by its words."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from .numbers import NUMBER

_SCRIPT_SUFFIXES = {".sh", ".bash", ".zsh", ".ksh", ".csh", ".awk", ".sed", ".py", ".pl", ".pm"}
_SCRIPT_SUFFIXES |= {".rb", ".jl", ".r", ".m", ".tcl", ".lua", ".js", ".gp", ".edp", ".idp"}
# Languages in which a bare word can name a file, by the suffix of the script that has the word.
_UNNAMED_SUFFIX = {".m": ".m", ".jl": ".jl", ".pl": ".pm", ".pm": ".pm", ".lua": ".lua"}
_UNNAMED_SUFFIX |= {".rb": ".rb", ".js": ".js"}
_COMMENT = re.compile(r"(?:^|\s)#(?![!{]).*|^\s*%.*", re.MULTILINE)
_WORD = re.compile(r"[\w.+@/-]*[^\W\d][\w.+@/-]*")
_QUOTED = re.compile(r"""(?=["']([^"'\n]{1,300})["'])""")
# A file after one of these words is a script, whatever its name.
_RUN_OR_SOURCED = re.compile(
    r"(?:^|[\s;&|(])(?:\.|source|(?:ba|z|k|c|da)?sh|python[\d.]*|perl|awk\s+-f)\s+([^;&|\n]+)"
)
_IMPORT = re.compile(
    r"\bfrom\s+([\w.]+)\s+import\s+(\([^)]*\)|[^\n;]*)"
    r"""|(?:\bimport\s+|\s-m\s+|(?:import_module|__import__|run_module)\(["'])([\w., ]+)"""
)


def is_script(path: Path) -> bool:
    if path.suffix.lower() in _SCRIPT_SUFFIXES:
        return True
    with path.open("rb") as file:
        start = file.read(1024)
    return start.startswith(b"#!")


def without_comments(text: str) -> str:
    return _COMMENT.sub("", text)


def named_folders(text: str, bases: list[Path]) -> list[Path]:
    """The folders that a text names, as `cd tools` or `sys.path.append("lib")` does."""
    found = (_locate(word, bases, os.path.isdir) for word in sorted(_words(text)))
    return [each for each in found if each is not None]


def named_scripts(text: str, suffix: str, bases: list[Path]) -> Iterator[tuple[str, Path]]:
    """Each word that names a script from one of these folders, and that script.

    `suffix` is that of the file which holds the text.
    """
    run = {word for line in _RUN_OR_SOURCED.findall(text) for word in _first_file(line)}
    quoted = set(_QUOTED.findall(text))
    implied = ".m" if re.search(r"\b(?:matlab|octave)\b", text) else _UNNAMED_SUFFIX.get(suffix)
    search_path = [each for each in bases if str(each) in os.get_exec_path()]
    for word in sorted(_words(text)):
        is_path = "/" in word or "." in word or word in run or word in quoted
        path = _locate(word, bases if is_path else search_path, os.path.isfile)
        if path is not None and (word in run or is_script(path)):
            yield word, path
        elif implied and (path := _locate(word + implied, bases, os.path.isfile)):
            yield word + implied, path


def imported_modules(text: str, bases: list[Path]) -> Iterator[tuple[Path, Path]]:
    """Each Python file that the text imports from one of these folders, after that folder."""
    for package, members, modules in _IMPORT.findall(text):
        names = re.findall(r"[\w.]+", members or modules)
        for name in [f"{package}.{each}" for each in ["", *names]] if package else names:
            if name.partition(".")[0] in sys.stdlib_module_names:
                continue
            levels = len(package) - len(package.lstrip("."))
            parts = [".."] * max(levels - 1, 0) + [part for part in name.split(".") if part]
            stems = ["/".join(parts[: k + 1]) for k in range(len(parts))]
            for base in bases[:1] if levels else bases:
                for stem in stems:
                    for ending in (".py", "/__init__.py", "/__main__.py"):
                        if os.path.isfile(path := os.path.abspath(base / (stem + ending))):
                            yield base, Path(path)


def _words(text: str) -> set[str]:
    words = {*_WORD.findall(text), *_QUOTED.findall(text)}
    return {word for word in words if not re.fullmatch(NUMBER, word)}


def _first_file(arguments: str) -> list[str]:
    """The last word of the first argument that is no option, as of `"$(dirname "$0")/settings"`."""
    plain = re.sub(r"\$\([^)]*\)|`[^`]*`", "", arguments)
    given = [each for each in plain.split() if not each.startswith("-")]
    return _WORD.findall(given[0])[-1:] if given else []


def _locate(word: str, bases: list[Path], exists: Callable[[str], bool]) -> Path | None:
    """The longest end of the path that exists, since its start may be a variable."""
    if os.path.isabs(word) and exists(word):
        return Path(os.path.abspath(word))
    parts = [part for part in word.split("/") if part]
    for start in range(len(parts)):
        for base in bases:
            if exists(path := os.path.abspath(os.path.join(base, *parts[start:]))):
                return Path(path)
    return None
