"""Prints what can be known of the kernels without a GPU: `python -m tests.gpu.report`."""

from tailcast.simulation.streams import GROUP
from tests.gpu.compiler import TARGETS, MachineCode, compiled_for
from tests.gpu.toolchain import nvrtc


def rows():
    resources = {target: compiled_for(target).resources for target in TARGETS}
    yield ["", *(f"sm_{target}" for target in TARGETS)]
    yield ["---"] * (1 + len(TARGETS))
    for kernel in sorted(resources[TARGETS[0]]):
        used = {target: resources[target][kernel] for target in TARGETS}
        yield [f"`{kernel}`", *(f"{of.registers}, {of.occupancy(target):.0%}" for target, of in used.items())]
    yield ["Spilled bytes", *(sum(of.spilled_bytes for of in each.values()) for each in resources.values())]
    code = [MachineCode(compiled_for(target).cubin, "screened_losses") for target in TARGETS]
    yield [
        "Instructions per obligor-scenario",
        *(f"{len(each.screening_loop()) / GROUP:.1f}" for each in code),
    ]
    yield ["Instructions per round of queueing", *(len(each.queueing_loop()) for each in code)]


if __name__ == "__main__":
    print("NVRTC {}.{}. Kernels show registers and occupancy.\n".format(*nvrtc().getVersion()))
    for row in rows():
        print("| " + " | ".join(map(str, row)) + " |")
