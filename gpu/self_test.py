"""What a device must get right before it serves."""

from typing import Any

from gpu.backend import GpuBackend
from gpu.device import Device
from gpu.known_answers import KNOWN_DIGESTS, digests, rough_quantiles


class WrongAnswer(Exception):
    """The device computed something other than it should."""


def check_kernels(device: Device, special: Any) -> None:
    found = digests(GpuBackend(device, special, normal_quantiles=rough_quantiles()))
    if wrong := [name for name, digest in KNOWN_DIGESTS.items() if found[name] != digest]:
        raise WrongAnswer(f"wrong {', '.join(wrong)}")
