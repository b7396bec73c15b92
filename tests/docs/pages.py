"""Runs the examples of a docs page, and checks the results that it states.

The words after a block's opening fence say what happens to it:

    title="call.sde"   any block with a title is a file, written before anything runs
    python             runs; all of a page's blocks share one namespace
    sh                 runs in bash if it starts with `pdml`; `exit=2` expects that status
    skip               after `python` or `sh`: shown, but not run
    text output        what the block before it prints (standard output, then standard error)

In an output, `...` stands for anything and spacing is free. A number must be right to one unit of
its last digit, and a whole number exactly; `text output within=0.02` allows that much instead.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

_FENCE = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
_NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?!\d|\.\d)"


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    options: dict
    text: str


@dataclass(frozen=True)
class Run:
    """The page's Python names, what each example printed, and how many outputs were checked."""

    names: dict
    printed: list
    checked: int


def run_page(page, folder, names=None):
    """Run `page`, a path from the project's root, in `folder`, which the test may have filled.

    `names` are given to the page's Python before its first block.
    """
    path, folder = ROOT / page, Path(folder)
    blocks = read_blocks(path.read_text(encoding="utf-8"))
    for block in blocks:
        if "title" in block.options:
            file = folder / block.options["title"]
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(block.text, encoding="utf-8")
    names, printed, checked, latest = dict(names or {}), [], 0, None
    for block in blocks:
        if "output" in block.options:
            assert latest is not None, f"{path}:{block.line}: this output follows nothing that ran"
            assert matches(block.text, latest, block.options.get("within")), (
                f"{path}:{block.line} states\n{block.text}\nbut the example printed\n{latest}"
            )
            checked += 1
        elif (latest := _run(block, path, folder, names)) is not None:
            printed.append(latest)
    assert printed, f"{path} has no example to run"
    return Run(names, printed, checked)


def read_blocks(markdown):
    blocks = []
    for found in _FENCE.finditer(markdown):
        indent, heading, body = found.groups()
        language, *words = shlex.split(heading) or [""]
        options = dict(word.partition("=")[::2] for word in words)
        text = "".join(line.removeprefix(indent) for line in body.splitlines(keepends=True))
        blocks.append(Block(markdown.count("\n", 0, found.start()) + 1, language, options, text))
    return blocks


def matches(stated, printed, within=None):
    """Whether `printed` is what the page states."""
    pieces = re.split(rf"(\.\.\.|{_NUMBER})", stated)
    pattern = "".join(
        r"\s*".join(["", *map(re.escape, piece.split()), ""])
        if index % 2 == 0
        else (".*?" if piece == "..." else f"({_NUMBER})")
        for index, piece in enumerate(pieces)
    )
    found = re.fullmatch(pattern, printed, re.DOTALL)
    numbers = [Decimal(piece) for piece in pieces[1::2] if piece != "..."]
    return found is not None and all(
        abs(Decimal(got) - number) <= _tolerance(number, within)
        for got, number in zip(found.groups(), numbers, strict=True)
    )


def _tolerance(number, within):
    if within is not None:
        return Decimal(within)
    exponent = number.as_tuple().exponent
    return Decimal(10) ** exponent if exponent else 0


def _run(block, path, folder, names):
    """What the block printed, or None if it is not one that runs."""
    if block.options.keys() & {"skip", "title"}:
        return None
    if block.language == "python":
        # Blank lines make a traceback point at the page's own line.
        code = compile("\n" * block.line + block.text, str(path), "exec")
        with (
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()) as err,
        ):
            exec(code, names)
        return out.getvalue() + err.getvalue()
    if block.language == "sh" and block.text.startswith("pdml"):
        search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", block.text],
            cwd=folder,
            env={**os.environ, "PATH": search_path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == int(block.options.get("exit", 0)), (
            f"{path}:{block.line}: exit status {done.returncode}\n{done.stderr}"
        )
        return done.stdout + done.stderr
    return None
