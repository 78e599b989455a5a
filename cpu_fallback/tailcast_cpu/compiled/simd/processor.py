"""What the processor that Numba compiles for can do. It decides speed alone, never a result."""

from numba.core.registry import cpu_target

TARGET: tuple[str, str, str] = cpu_target.target_context.codegen().magic_tuple()  # system, model, features
_FEATURES = set(TARGET[2].split(","))

HAS_WIDE_REGISTERS = "+avx512f" in _FEATURES
SHUFFLES_BYTES = "+avx2" in _FEATURES
PERMUTES_BYTES = {"+avx512vbmi", "+avx512vbmi2", "+avx512vl"} <= _FEATURES
