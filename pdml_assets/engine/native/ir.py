"""Writes LLVM functions as text, with Python's operators on scalars and vectors."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

SIZES = {"float": 4, "double": 8, "i32": 4, "i64": 8, "ptr": 8}
_FLOATS = {"float": "f32", "double": "f64"}
_SAME_SIZE = {"float": "i32", "double": "i64", "i32": "float", "i64": "double"}
# For floats, then for integers. `contract` allows fused multiply-adds, and nothing else.
_BINARY = {
    "+": ("fadd contract", "add"),
    "-": ("fsub contract", "sub"),
    "*": ("fmul contract", "mul"),
    "/": ("fdiv", "sdiv"),
    "&": ("", "and"),
    "|": ("", "or"),
    "^": ("", "xor"),
    "<<": ("", "shl"),
    ">>": ("", "ashr"),
    "<": ("fcmp olt", "icmp slt"),
    "<=": ("fcmp ole", "icmp sle"),
    "==": ("fcmp oeq", "icmp eq"),
}
_CASTS = {
    ("float", "double"): "fpext",
    ("double", "float"): "fptrunc",
    ("i32", "i64"): "sext",
    ("i64", "i32"): "trunc",
    ("i32", "float"): "sitofp",
    ("i32", "double"): "sitofp",
    ("i64", "ptr"): "inttoptr",
}


def _type(kind: str, lanes: int) -> str:
    return f"<{lanes} x {kind}>" if lanes else kind


@dataclass(frozen=True, eq=False)
class Value:
    """A scalar, or with `lanes` a vector. Scalars and Python numbers spread to fit vectors."""

    function: "Function"
    kind: str
    lanes: int
    name: str

    def __str__(self) -> str:
        return f"{_type(self.kind, self.lanes)} {self.name}"

    def like(self, other: "Operand") -> "Value":
        """`other`, with at least as many lanes as this."""
        if isinstance(other, Value):
            return other.spread(self.lanes)
        return self.function.constant(other, self.kind, self.lanes)

    def spread(self, lanes: int) -> "Value":
        if self.lanes or not lanes:
            return self
        emit, vector = self.function.emit, _type(self.kind, lanes)
        first = emit(self.kind, lanes, f"insertelement {vector} poison, {self}, i32 0")
        mask = f"<{lanes} x i32> zeroinitializer"
        return emit(self.kind, lanes, f"shufflevector {first}, {vector} poison, {mask}")

    def binary(self, symbol: str, other: "Operand") -> "Value":
        right = self.like(other)
        left, opcode = self.spread(right.lanes), _BINARY[symbol][self.kind not in _FLOATS]
        kind = "i1" if "cmp" in opcode else self.kind
        return self.function.emit(kind, right.lanes, f"{opcode} {left}, {right.name}")

    def __add__(self, other: "Operand") -> "Value":
        return self.binary("+", other)

    def __sub__(self, other: "Operand") -> "Value":
        return self.binary("-", other)

    def __rsub__(self, other: float) -> "Value":
        return self.like(other) - self

    def __mul__(self, other: "Operand") -> "Value":
        return self.binary("*", other)

    def __truediv__(self, other: "Operand") -> "Value":
        return self.binary("/", other)

    def __rtruediv__(self, other: float) -> "Value":
        return self.like(other) / self

    def __and__(self, other: "Operand") -> "Value":
        return self.binary("&", other)

    def __or__(self, other: "Operand") -> "Value":
        return self.binary("|", other)

    def __xor__(self, other: "Operand") -> "Value":
        return self.binary("^", other)

    def __lshift__(self, other: "Operand") -> "Value":
        return self.binary("<<", other)

    def __rshift__(self, other: "Operand") -> "Value":
        return self.binary(">>", other)

    def __lt__(self, other: "Operand") -> "Value":
        return self.binary("<", other)

    def __le__(self, other: "Operand") -> "Value":
        return self.binary("<=", other)

    def __gt__(self, other: "Operand") -> "Value":
        return self.like(other) < self

    def equals(self, other: "Operand") -> "Value":
        return self.binary("==", other)

    def __neg__(self) -> "Value":
        return self.function.emit(self.kind, self.lanes, f"fneg {self}")

    def __invert__(self) -> "Value":
        return self ^ -1

    def __abs__(self) -> "Value":
        return self.intrinsic("fabs")

    def to(self, kind: str) -> "Value":
        """The same number as another type."""
        return self if kind == self.kind else self._cast(_CASTS[self.kind, kind], kind)

    def reinterpreted(self) -> "Value":
        """A float's bits as an integer, or an integer's as a float."""
        return self._cast("bitcast", _SAME_SIZE[self.kind])

    def intrinsic(self, name: str, *others: "Operand") -> "Value":
        """One of LLVM's elementwise functions."""
        arguments = [self, *map(self.like, others)]
        return self.function.call(f"llvm.{name}.{self._suffix}", self.kind, self.lanes, arguments)

    def total(self) -> "Value":
        """The sum over the lanes, as a tree."""
        name, zero = (
            f"llvm.vector.reduce.fadd.{self._suffix}",
            self.function.constant(-0.0, self.kind),
        )
        return self.function.call(name, self.kind, 0, [zero, self], "reassoc")

    def first(self) -> "Value":
        return self.function.emit(self.kind, 0, f"extractelement {self}, i32 0")

    def any(self) -> "Value":
        """Whether a condition holds in some lane."""
        if not self.lanes:
            return self
        packed = self.function.emit(f"i{self.lanes}", 0, f"bitcast {self} to i{self.lanes}")
        return ~packed.equals(0)

    def at(self, kind: str, index: "Operand") -> "Value":
        """This pointer, moved on by `index` elements."""
        offset = index if isinstance(index, Value) else f"i64 {index}"
        return self.function.emit("ptr", 0, f"getelementptr {kind}, {self}, {offset}")

    def load(self, kind: str, index: "Operand" = 0, lanes: int = 0) -> "Value":
        text = f"load {_type(kind, lanes)}, {self.at(kind, index)}, align {SIZES[kind]}"
        return self.function.emit(kind, lanes, text)

    def store(self, value: "Value", index: "Operand" = 0) -> None:
        place = self.at(value.kind, index)
        self.function.write(f"store {value}, {place}, align {SIZES[value.kind]}")

    @property
    def _suffix(self) -> str:
        return f"v{self.lanes}" * bool(self.lanes) + _FLOATS.get(self.kind, self.kind)

    def _cast(self, opcode: str, kind: str) -> "Value":
        text = f"{opcode} {self} to {_type(kind, self.lanes)}"
        return self.function.emit(kind, self.lanes, text)


Operand = Value | float


def select(condition: Value, chosen: Operand, otherwise: Operand) -> Value:
    """Lane by lane. One of the two branches must be a `Value`."""
    typed = [each for each in (chosen, otherwise) if isinstance(each, Value)]
    lanes = max(each.lanes for each in (condition, *typed))
    model = Value(condition.function, typed[0].kind, lanes, "")
    text = f"select {condition.spread(lanes)}, {model.like(chosen)}, {model.like(otherwise)}"
    return condition.function.emit(model.kind, lanes, text)


class Variable:
    """A value that loops and branches change. LLVM keeps it in registers."""

    def __init__(self, initial: Value) -> None:
        self._model = initial
        self._place = initial.function.reserve(_type(initial.kind, initial.lanes))
        self.set(initial)

    def get(self) -> Value:
        kind, lanes = self._model.kind, self._model.lanes
        return self._model.function.emit(kind, lanes, f"load {_type(kind, lanes)}, {self._place}")

    def set(self, value: Value) -> None:
        self._model.function.write(f"store {self._model.like(value)}, {self._place}")


class Function:
    """A function named `kernel` that returns nothing."""

    def __init__(self, *kinds: str) -> None:
        self.arguments = [Value(self, kind, 0, f"%a{at}") for at, kind in enumerate(kinds)]
        self._entry: list[str] = []
        self._lines: list[str] = []
        self._declared: dict[str, None] = {}

    def __str__(self) -> str:
        # Without these, LLVM splits 512-bit vectors on processors that it tunes for 256.
        wide = 'nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512"'
        head = f"define void @kernel({', '.join(map(str, self.arguments))}) {wide} {{"
        return "\n".join([head, *self._entry, *self._lines, "ret void", "}", *self._declared])

    def write(self, line: str) -> None:
        self._lines.append(line)

    def emit(self, kind: str, lanes: int, text: str) -> Value:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {text}")
        return Value(self, kind, lanes, name)

    def reserve(self, type_text: str) -> Value:
        """Room on the stack."""
        name = f"%s{len(self._entry)}"
        self._entry.append(f"{name} = alloca {type_text}")
        return Value(self, "ptr", 0, name)

    def constant(self, number: float, kind: str, lanes: int = 0) -> Value:
        text = _literal(number, kind)
        return Value(self, kind, lanes, f"splat ({kind} {text})" if lanes else text)

    def vector(self, numbers: Sequence[int]) -> Value:
        text = ", ".join(f"i32 {number}" for number in numbers)
        return Value(self, "i32", len(numbers), f"<{text}>")

    def call(
        self, name: str, kind: str, lanes: int, arguments: Sequence[Value], flags: str = ""
    ) -> Value:
        result = _type(kind, lanes)
        types = ", ".join(_type(each.kind, each.lanes) for each in arguments)
        self._declared[f"declare {result} @{name}({types})"] = None
        text = f"call {flags} {result} @{name}({', '.join(map(str, arguments))})"
        return self.emit(kind, lanes, text)

    def call_pointer(self, address: Value, *arguments: Value) -> None:
        self.write(f"call void {address.name}({', '.join(map(str, arguments))})")

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        label = f"b{len(self._lines)}"
        self.write(f"br {condition}, label %{label}, label %{label}.end\n{label}:")
        yield
        self.write(f"br label %{label}.end\n{label}.end:")

    @contextmanager
    def loop(self, start: Operand, stop: Operand, stride: Operand = 1) -> Iterator[Value]:
        counter = Variable(self.constant(0, "i64").like(start))
        label = f"b{len(self._lines)}"
        self.write(f"br label %{label}\n{label}:")
        index = counter.get()
        self.write(f"br {index < stop}, label %{label}.body, label %{label}.end\n{label}.body:")
        yield index
        counter.set(index + stride)
        self.write(f"br label %{label}\n{label}.end:")


def _literal(number: float, kind: str) -> str:
    if kind not in _FLOATS:
        return str(int(number))
    if kind == "float":
        try:
            (number,) = struct.unpack("f", struct.pack("f", number))
        except OverflowError:
            number *= float("inf")
    return f"0x{struct.pack('>d', number).hex()}"
