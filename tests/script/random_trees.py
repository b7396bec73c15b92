"""Random syntax trees, and a printer that uses as few brackets as precedence allows."""

from pdml_assets.script.source import Position
from pdml_assets.script.tree import Expression

NOWHERE = Position("", 1, 1, "")
CHAINS = {
    1: ["or"],
    2: ["and"],
    4: ["<", "<=", ">", ">=", "==", "!="],
    5: ["+", "-"],
    6: ["*", "/"],
}
RANKS = {"if": 0, "not": 3, "-": 7, "**": 8, "at": 9}
ARITIES = {"min": 2, "max": 3, "clip": 3} | dict.fromkeys(
    [
        "exp",
        "expm1",
        "log",
        "log1p",
        "sqrt",
        "abs",
        "tanh",
        "sin",
        "cos",
        "normcdf",
        "positivepart",
    ],
    1,
)


def random_tree(random, names, depth, kinds=("chain", "chain", "call", "if", "not", "-", "**")):
    def operands(count):
        return tuple(random_tree(random, names, depth - 1, kinds) for _ in range(count))

    if depth == 0 or random.random() < 0.1:
        if random.random() < 0.7:
            return Expression("name", NOWHERE, random.choice(names))
        return Expression("number", NOWHERE, random.choice(["0", "1", "2", "0.5", ".3", "17e-1"]))
    kind = random.choice(kinds)
    if kind == "call":
        name = random.choice(list(ARITIES))
        return Expression("call", NOWHERE, name, operands(ARITIES[name]))
    if kind == "chain":
        symbols = random.choices(
            CHAINS[random.choice([1, 2, 4, 5, 5, 6, 6])], k=random.randint(1, 2)
        )
        return Expression("chain", NOWHERE, "", operands(len(symbols) + 1), tuple(symbols))
    return Expression(kind, NOWHERE, "", operands({"if": 3, "**": 2, "at": 2}.get(kind, 1)))


def rank(tree):
    if tree.kind == "chain":
        return next(level for level, symbols in CHAINS.items() if tree.operators[0] in symbols)
    return RANKS.get(tree.kind, 10)


def show(tree, at_least=0):
    text = _bare(tree, *tree.operands)
    return text if rank(tree) >= at_least else f"({text})"


def _bare(tree, *parts):
    match tree.kind:
        case "call":
            return f"{tree.text}({', '.join(map(show, parts))})"
        case "chain":
            first, *others = (show(part, rank(tree) + 1) for part in parts)
            return first + "".join(f" {s} {o}" for s, o in zip(tree.operators, others, strict=True))
        case "if":
            return f"{show(parts[1], 1)} if {show(parts[0], 1)} else {show(parts[2])}"
        case "not" | "-":
            return f"{tree.kind} {show(parts[0], rank(tree))}"
        case "**":
            return f"{show(parts[0], 9)}**{show(parts[1], 7)}"
        case "at":
            return f"{show(parts[0], 10)}[{show(parts[1])}]"
    return tree.text
