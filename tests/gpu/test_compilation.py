"""The shipped source under real NVRTC."""

import re

import pytest

from tailcast.backend.streams import GROUP, PHILOX_ROUNDS
from tailcast_gpu.signatures import Signatures
from tailcast_gpu.source import cuda_source
from tests.gpu.compiler import TARGETS, MachineCode, compile_source, compiled_for

# With room for other versions of the compiler.
REGISTER_CEILINGS = {
    "draw_factors": 48,
    "bound_pools": 56,
    "screened_losses": 88,
    "screened_sums": 88,
    "dense_losses": 72,
    "dense_sums": 72,
}
# Rounded as IEEE 754 says, or exact. PTX may fuse an `add` or a `mul` that does not name its rounding.
EXACT = re.compile(
    r"(add|sub|mul|div|rcp)\.rn\.f64|(abs|neg|min|max|mov|selp)\.f64|setp\.\w+\.f64|(ld|st)\..*|cvt\..*"
)


def inexact_operations(ptx):
    operations = set(re.findall(r"^\s+(?:@\S+ )?([a-z][\w.]+)", ptx, re.M))
    doubles = {name for name in operations if "f64" in name and not EXACT.fullmatch(name)}
    return doubles | {name for name in operations if re.search("f32|f16|approx", name)}


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
def test_kernels_stay_in_registers(target):
    resources = compiled_for(target).resources
    assert resources.keys() == REGISTER_CEILINGS.keys()
    for kernel, used in resources.items():
        assert 0 < used.registers <= REGISTER_CEILINGS[kernel], kernel
        assert (used.stack_bytes, used.spilled_bytes) == (0, 0), kernel
        assert used.shared_bytes <= 2048, kernel
    assert "warning" not in compiled_for(target).log


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
def test_arithmetic_is_exactly_rounded_and_atomics_are_integers(target):
    ptx = compiled_for(target).ptx
    assert "mul.rn.f64" in ptx
    assert inexact_operations(ptx) == set()
    assert set(re.findall(r"\b(?:atom|red)\.\S*?(\w+\.\w+)\s", ptx)) == {"add.u64"}
    assert ".local" not in ptx


def test_the_audit_sees_fused_and_approximate_arithmetic():
    source = "__global__ void k(double* x) { x[0] = x[1] * x[2] + __expf(x[3]); }"
    found = " ".join(inexact_operations(compile_source(source, "compute_80", options=()).ptx))
    assert "fma.rn.f64" in found
    assert "approx" in found


@pytest.mark.slow
@pytest.mark.parametrize("target", [TARGETS[0], TARGETS[-1]])
@pytest.mark.parametrize("kernel", ["screened_losses", "screened_sums"])
def test_a_quiet_cell_takes_at_most_15_instructions(target, kernel):
    loop = MachineCode(compiled_for(target).cubin, kernel).screening_loop()
    assert len(loop) / GROUP <= 15
    # It is the loop that it claims to be: a whole Philox call, less a product that no variable changes.
    assert sum("IMAD.WIDE" in text or "IMAD.HI" in text for text in loop) >= 2 * PHILOX_ROUNDS - 2
    assert any("VOTE" in text for text in loop)


def test_the_host_lays_out_arguments_as_the_compiler_does():
    signatures = Signatures(cuda_source(), xp=None)
    claims = [f"sizeof({name}) == {layout.itemsize}" for name, layout in signatures.layouts.items()]
    for name, fields in signatures.structs.items():
        for type_, field in fields:
            claims.append(f"Same<decltype({name}::{field}), {type_}>")
            claims.append(
                f"__INTADDR__(&(({name}*)0)->{field}) == {signatures.layouts[name].fields[field][1]}"
            )
    same = "template <class, class> constexpr bool Same = false;"
    same += "template <class T> constexpr bool Same<T, T> = true;"
    checks = "".join(f'static_assert({claim}, "{claim}");\n' for claim in claims)
    declarations_only = cuda_source().replace('extern "C" __global__', "INLINE")
    assert len(claims) > 100
    compile_source(declarations_only + same + checks, "compute_80")
