from tailcast_gpu.backend import GpuBackend
from tailcast_gpu.device import Device
from tests.gpu.stand_in import StandIn
from tests.gpu.toolchain import has_device, real_cupy


def stand_in_backend(batch_scenarios=2**24, blocks=3, **options):
    """The real backend class on a `StandIn(**options)`, which is its `arrays.xp`."""
    cupy = StandIn(**options)
    return GpuBackend(Device(cupy, blocks_per_multiprocessor=blocks), cupy.special, batch_scenarios)


def emulated_backend(batch_scenarios=2**24, **options):
    """The `gpu` backend: on the real device if there is one, and else on the stand-in with these options.

    Skips the calling test where a tool is missing.
    """
    if not has_device():
        return stand_in_backend(batch_scenarios, **options)
    from cupyx.scipy import special

    return GpuBackend(Device(real_cupy()), special, batch_scenarios)
