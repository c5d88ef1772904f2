"""The processors that code is generated for."""

import functools
from dataclasses import dataclass

import llvmlite.binding as llvm


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str
    features: str = ""

    def has(self, feature: str) -> bool:
        return f"+{feature}" in self.features.split(",")

    @functools.cached_property
    def lanes(self) -> int:
        """Doubles in a vector register."""
        return 8 if self.has("avx512f") else 4 if self.has("avx") else 2

    @property
    def registers(self) -> int:
        """How many vectors it holds at once."""
        return 32 if self.has("avx512f") or self._is_arm else 16

    @functools.cached_property
    def fuses(self) -> bool:
        """Whether it multiplies and adds with one rounding."""
        return self.has("fma") or self._is_arm

    @property
    def _is_arm(self) -> bool:
        return self.triple.startswith(("aarch64", "arm64"))


@functools.cache
def host() -> Target:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)
