"""Prints what can be known of the kernels without a GPU: `python -m tests.gpu.report`."""

import ctypes

import numpy as np

import tailcast
from tailcast.backend.streams import GROUP
from tests.gpu.backends import stand_in_backend
from tests.gpu.compiler import TARGETS, MachineCode, compiled_for
from tests.gpu.toolchain import nvrtc

_LOANS, _SCENARIOS = 10_000, 8192
_PD_SHARES = {0.0002: 0.03, 0.0005: 0.1, 0.001: 0.25, 0.003: 0.32, 0.012: 0.2, 0.05: 0.08, 0.15: 0.02}


def rounds_on_rated_book():
    """Rounds of queueing, and of exact evaluation, for each round of screening: counted by the emulator."""
    pds = np.random.default_rng(0).choice(list(_PD_SHARES), _LOANS, p=list(_PD_SHARES.values())).tolist()
    loans = [
        {"id": str(n), "exposure": 1, "pd": pd, "lgd": 0.45, "loadings": {f"sector {n % 10}": 0.45}}
        for n, pd in enumerate(pds)
    ]
    method = {"scenarios": _SCENARIOS, "sampling": "plain"}
    backend = stand_in_backend()
    tailcast.run({"model": {"correlation": 0.5}, "positions": loans, "method": method}, backend)
    meetings = (ctypes.c_uint64 * 2).in_dll(backend.arrays.xp.library, "meetings_by_kind")
    ballots, barriers = np.array(meetings) / (_LOANS * _SCENARIOS / GROUP)
    return ballots - 1, barriers / 2


def rows():
    resources = {target: compiled_for(target).resources for target in TARGETS}
    yield ["", *(f"sm_{target}" for target in TARGETS)]
    yield ["---"] * (1 + len(TARGETS))
    for kernel in sorted(resources[TARGETS[0]]):
        used = {target: resources[target][kernel] for target in TARGETS}
        yield [f"`{kernel}`", *(f"{of.registers}, {of.occupancy(target):.0%}" for target, of in used.items())]
    yield ["Spilled bytes", *(sum(of.spilled_bytes for of in each.values()) for each in resources.values())]

    code = [MachineCode(compiled_for(target).cubin, "screened_losses") for target in TARGETS]
    screening, queueing, evaluating = np.array(
        [
            [len(each.screening_loop()), len(each.queueing_loop()), len(each.evaluating_loop())]
            for each in code
        ]
    ).T
    queued, evaluated = rounds_on_rated_book()
    in_all = screening + queued * queueing + evaluated * evaluating
    yield ["Instructions per quiet obligor-scenario", *np.round(screening / GROUP, 1)]
    yield [f"Per round of queueing (x {queued:.2f})", *queueing]
    yield [f"Per round of exact evaluation, at least (x {evaluated:.2f})", *evaluating]
    yield ["Per obligor-scenario of the rated book, at least", *np.round(in_all / GROUP, 1)]


if __name__ == "__main__":
    print("NVRTC {}.{}. Kernels show registers and occupancy.\n".format(*nvrtc().getVersion()))
    for row in rows():
        print("| " + " | ".join(map(str, row)) + " |")
