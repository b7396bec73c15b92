"""From a model's name or path to a checked model."""

from itertools import repeat
from pathlib import Path

from pdml_assets.errors import InputError, suggest
from pdml_assets.models.declaration import Declaration, DeclaredParameter, read_declaration
from pdml_assets.models.model import (
    INTERVAL_INPUTS,
    OPTION_INPUTS,
    STEP_INPUTS,
    Factor,
    Model,
    Parameter,
)
from pdml_assets.script import Position, ScriptError, parse_formula, parse_script, read_text

SHIPPED = Path(__file__).with_name("shipped")
REQUIRED = {
    "integral": "the state `integral`: the short rate less today's forward, integrated over time",
    "log_bond": "the function `log_bond(u)`: the log of a bond's price over its forward price",
}


def shipped_models() -> list[str]:
    """The names that `model:` takes in place of a path."""
    return sorted(path.stem for path in SHIPPED.glob("*.yaml"))


def load_model(name_or_path: str) -> Model:
    """A shipped model, or the one declared at a path (or beside the script at that path)."""
    path = _declaration_path(name_or_path)
    declared = read_declaration(path)
    parts = [_script_path(path, name) for name in declared.script]
    texts = ["\n".join(read_text(part).splitlines()) for part in parts]
    parameters = tuple(_parameter(name, each) for name, each in declared.parameters.items())
    model = Model(
        name=path.stem,
        description=declared.description,
        script="\n".join(texts),
        parameters=parameters,
        derived=tuple(declared.derived.items()),
        factors=_factors(path, declared),
        report=declared.report or tuple(each.name for each in parameters if each.fit),
        substeps=declared.substeps,
        standing=declared.standing,
        correlations=declared.correlations,
        shapes=_shapes(declared, parameters),
    )
    _check_names(path, declared)
    try:
        _check_script(path, model)
    except ScriptError as error:
        raise _in_its_own_file(error, [*parts, path], [*texts, model.dynamics]) from None
    return model


def _declaration_path(name_or_path: str) -> Path:
    if name_or_path in shipped_models():
        return SHIPPED / f"{name_or_path}.yaml"
    given = Path(name_or_path).expanduser()
    if given.suffix in (".yaml", ".yml") and given.is_file():
        return given
    for beside in (given.parent / f"{given.stem}.yaml", given / "model.yaml"):
        if beside.is_file():
            return beside
    remedy = f"{suggest(name_or_path, shipped_models())} Or give the path of a model's .yaml file."
    raise InputError(
        "setting model", f"'{name_or_path}' is no shipped model or declaration", remedy
    )


def _script_path(declaration: Path, name: str) -> Path:
    """A part beside the declaration, or else the shipped part of that name."""
    for folder in (declaration.parent, SHIPPED):
        if (folder / name).is_file():
            return folder / name
    known = {part.name for folder in (declaration.parent, SHIPPED) for part in folder.glob("*.sde")}
    raise InputError(f"{declaration}, script", f"'{name}' does not exist", suggest(name, known))


def _parameter(name: str, declared: DeclaredParameter) -> Parameter:
    bounds = declared.searched or (-float("inf"), float("inf"))
    usual = declared.usual or bounds
    value = sum(usual) / 2 if declared.value is None else declared.value
    fit = declared.bounds is not None and declared.fit is not False
    return Parameter(name, bounds, usual, value, declared.varies, fit, declared.bounds)


def _factors(path: Path, declared: Declaration) -> tuple[Factor, ...]:
    """One for each level. A lone factor's reversion is `kappa`, unless another is declared."""
    count = len(declared.level)
    sizes = dict.fromkeys(("slope", "reversion", "benchmarks"), max(count, 1))
    for key, size in (sizes | {"correlations": count * (count - 1) // 2}).items():
        if (given := len(getattr(declared, key))) not in (0, size):
            cause = f"it lists {given}, where the {count} under `level` need {size}"
            each = "pair of factors: 1 with 2, 1 with 3, 2 with 3" if key not in sizes else "factor"
            raise InputError(f"{path}, {key}", cause, f"List one for each {each}.")
    kappa = declared.parameters.get("kappa")
    is_implied = count == 1 and kappa is not None and (not kappa.varies or kappa.bounds is None)
    return tuple(
        map(
            Factor,
            declared.level,
            declared.slope or repeat("0"),
            declared.reversion or repeat("kappa" if is_implied else None),
            declared.benchmarks or repeat(None),
        )
    )


def _shapes(declared: Declaration, parameters: tuple[Parameter, ...]) -> tuple[str, ...]:
    """Unless declared: each other fitted parameter, weighted by the variance, and its square."""
    if declared.shapes is not None:
        return declared.shapes
    known = (*declared.level, *declared.slope)
    return tuple(
        f"{power}/{float(each.usual[1] - each.usual[0]) ** degree!r}"
        for each in parameters
        if each.fit and each.varies and each.name not in known
        for degree, power in enumerate((f"{each.name}*pace", f"{each.name}**2"), 1)
    )


def _check_names(path: Path, declared: Declaration) -> None:
    known = [*INTERVAL_INPUTS]

    def require(key: str, names: tuple[str, ...]) -> None:
        for name in names:
            if name not in known:
                cause = f"'{name}' is not declared before its use"
                raise InputError(f"{path}, {key}", cause, suggest(name, known))

    for name in [*declared.parameters, *declared.derived]:
        if name in (*known, *STEP_INPUTS):
            raise InputError(f"{path}, {name}", "this name is taken", "Choose another.")
        if name not in declared.parameters:
            require(name, parse_formula(declared.derived[name], f"{path}, {name}").names)
        known.append(name)
    require("report", declared.report)
    for key in ("slope", "benchmarks", "correlations", "shapes"):
        known += OPTION_INPUTS * (key == "shapes")
        for formula in getattr(declared, key) or ():
            require(key, parse_formula(formula, f"{path}, {key}").names)
    for name in declared.reversion:
        reversion = declared.parameters.get(name)
        if reversion is None or (reversion.varies and reversion.bounds):
            cause = f"'{name}' is not a parameter that is the same at all maturities"
            raise InputError(f"{path}, reversion", cause, "Declare it with `varies: false`.")
    for name in declared.level:
        level = declared.parameters.get(name)
        if level is None or level.bounds is None or level.bounds[0] <= 0:
            cause = f"'{name}' is not a parameter with positive bounds"
            raise InputError(f"{path}, level", cause, "Name one that is a normal volatility.")


def _check_script(path: Path, model: Model) -> None:
    system = parse_script(model.dynamics, str(path))
    for name, meaning in REQUIRED.items():
        if not system.defines(name):
            raise InputError(str(path), f"the script lacks {meaning}", "See docs/models.md.")
    given = [*model.names, *INTERVAL_INPUTS, *STEP_INPUTS]
    for name, position in system.first_uses.items():
        if name not in given:
            remedy = f"{suggest(name, given)} Or declare it under `parameters`."
            raise ScriptError(position, f"'{name}' is not defined or declared", remedy)
    for parameter in model.parameters:
        if parameter.name not in system.inputs:
            cause = "the script does not use this parameter"
            raise InputError(f"{path}, parameters.{parameter.name}", cause, "Use it or remove it.")


def _in_its_own_file(error: ScriptError, files: list[Path], texts: list[str]) -> ScriptError:
    """The parts are parsed as one text, but an error belongs to a line of one of them."""
    position, cause, remedy = error.args
    line = position.line
    for file, text in zip(files, texts, strict=True):  # noqa: B007
        length = text.count("\n") + 1
        if line <= length:
            break
        line -= length
    return ScriptError(
        Position(str(file), line, position.column, position.line_text), cause, remedy
    )
