"""Builds the kernels portably and for AVX2. If that fails, the package installs without."""

import copy
import os
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("tfdenoise/_kernels/src")
FLAGS = {
    "unix": ["-std=c++17", "-O3", "-g0", "-fno-math-errno", "-fvisibility=hidden", "-pthread"],
    "msvc": ["/std:c++17", "/O2", "/EHsc", "/utf-8", "/permissive-"],
}
AVX2_FLAGS = {"unix": ["-mavx2", "-mfma", "-ffp-contract=fast"], "msvc": ["/arch:AVX2"]}
# One wheel serves Python 3.11 and later, except for free-threaded builds.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


def kernels(name: str) -> Extension:
    return Extension(
        f"tfdenoise._kernels.{name}",
        sources=sorted(path.as_posix() for path in SOURCES.glob("*.cpp")),
        depends=sorted(path.as_posix() for path in SOURCES.glob("*.hpp")),
        define_macros=[("TFD_MODULE", name), *[("Py_LIMITED_API", "0x030B0000")] * STABLE_ABI],
        py_limited_api=STABLE_ABI,
        optional=not os.environ.get("TFDENOISE_REQUIRE_KERNELS"),
    )


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or 2

    def build_extension(self, ext: Extension) -> None:
        family = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        ext.extra_compile_args = FLAGS[family] + AVX2_FLAGS[family] * ext.name.endswith("avx2")
        ext.extra_link_args = ["-pthread"] * (family == "unix")
        # Both modules have the same sources, so each needs its own folder for objects.
        own = copy.copy(self)
        own.build_temp = os.path.join(self.build_temp, ext.name)
        build_ext.build_extension(own, ext)


target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
x86 = target.endswith(("x86_64", "amd64")) and "arm64" not in target
setup(
    ext_modules=[kernels(name) for name in ["_portable", *["_avx2"] * x86]],
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
