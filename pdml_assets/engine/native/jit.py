"""Compiles functions for this processor, in memory. Nothing is written to disk."""

import ctypes
import os
from dataclasses import dataclass
from functools import cache, lru_cache
from threading import Lock
from typing import Any

import llvmlite.binding as llvm

from pdml_assets.errors import InputError, suggest

VECTORS_VARIABLE = "PDML_VECTORS"
VECTORS = ("host", "avx2", "baseline")
_AVX2 = ("avx", "avx2", "fma", "bmi", "bmi2", "popcnt", "sse4.2")
_compiling = Lock()


@dataclass(frozen=True)
class Processor:
    """LLVM's name and features for a processor, and the width of its vectors."""

    name: str
    features: str
    vector_bytes: int


@dataclass(frozen=True)
class Code:
    """Machine code, which stays at `address` for as long as its `owner` lives."""

    address: int
    owner: Any

    def function(self, arguments: int) -> Any:
        """Callable with so many integers or addresses. It releases the interpreter's lock."""
        function: Any = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * arguments)(self.address)
        function.code = self
        return function


def processor() -> Processor:
    """This one, less the features that the environment switches off."""
    return _processor(os.environ.get(VECTORS_VARIABLE) or "host")


@cache
def _processor(vectors: str) -> Processor:
    if vectors not in VECTORS:
        raise InputError(VECTORS_VARIABLE, f"'{vectors}' is not known", suggest(vectors, VECTORS))
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        return Processor("", "", 16)
    if vectors == "host":
        width = 64 if features.get("avx512f") else 32 if features.get("avx2") else 16
        return Processor(llvm.get_host_cpu_name(), features.flatten(), width)
    if vectors == "avx2" and all(map(features.get, _AVX2)):
        return Processor("", ",".join(f"+{name}" for name in _AVX2), 32)
    return Processor("", "", 16)


@lru_cache(maxsize=512)
def compiled(text: str, target: Processor) -> Code:
    """The function `kernel`. The graphs are already simplified, so few passes are needed."""
    with _compiling:
        machine = llvm.Target.from_default_triple().create_target_machine(
            cpu=target.name, features=target.features, opt=2, jit=True
        )
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        passes = llvm.create_new_function_pass_manager()
        passes.add_sroa_pass()
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(2))
        passes.run(module.get_function("kernel"), builder)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return Code(engine.get_function_address("kernel"), engine)


def compiled_kernels() -> int:
    """How many functions this process has compiled."""
    return compiled.cache_info().misses
