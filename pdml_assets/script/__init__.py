"""The script language: text to a checked system of expression graphs. No numerics."""

from pdml_assets.script import graph
from pdml_assets.script.assembly import parse_script, read_script, with_schedules
from pdml_assets.script.formula import Formula, parse_formula
from pdml_assets.script.graph import Node
from pdml_assets.script.smoothing import Ramp, smooth
from pdml_assets.script.source import Position, ScriptError, read_text
from pdml_assets.script.system import System
from pdml_assets.script.tangents import differentiate

__all__ = [
    "Formula",
    "Node",
    "Position",
    "Ramp",
    "ScriptError",
    "System",
    "differentiate",
    "graph",
    "parse_formula",
    "parse_script",
    "read_script",
    "read_text",
    "smooth",
    "with_schedules",
]
