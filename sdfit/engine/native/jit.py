"""LLVM IR to machine code, and machine code into this process."""

import ctypes
import ctypes.util
import functools
import sys
import threading
from typing import Any

import llvmlite.binding as llvm

from sdfit.engine.native.target import Target
from sdfit.engine.passes.recurrence import LIBM
from sdfit.errors import ModelError

_LOCK = threading.RLock()  # LLVM's targets and symbol table are global


def machine_code(text: str, target: Target, *, optimised: bool) -> bytes:
    """Plain code takes a third of the time to make. It is slower, and gives the same bits."""
    with _LOCK:
        machine = _machine(target, 2 * optimised)
        module = llvm.parse_assembly(text, llvm.create_context())
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(0))
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()  # the graph is simplified already: all it needs is registers
        passes.run(module, builder)
        result: bytes = machine.emit_object(module)
        module.close()
    return result


class Library:
    """Loaded code, which stays in memory for as long as this object does."""

    def __init__(self, code: bytes, target: Target) -> None:
        with _LOCK:
            machine = _machine(target, 0)
            _prepare_process()
            module = llvm.parse_assembly("")
            module.triple = machine.triple
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def address(self, name: str) -> int:
        with _LOCK:
            return int(self._engine.get_function_address(name))


def _machine(target: Target, level: int) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(target.triple).create_target_machine(
        cpu=target.cpu,
        features=target.features,
        opt=level,
        reloc="static" if target.triple.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


@functools.cache
def _prepare_process() -> None:
    """Tell LLVM where the C library's functions are: it aborts on a symbol that it cannot find."""
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise ModelError(
            f"This system does not let sdfit run the code that it compiles ({error.strerror}). "
            "Allow executable memory for Python, or use the pysd engine."
        ) from None
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    for name in (*LIBM, "floor", "trunc", "sqrt", "fma"):
        if not hasattr(library, name):
            library = ctypes.CDLL(ctypes.util.find_library("m"))
        llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)
