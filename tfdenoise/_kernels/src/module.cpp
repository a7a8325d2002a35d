// The extension module. The build compiles it twice, with TFD_MODULE as _portable and _avx2.
#include "python.hpp"

#if defined(TFD_X86) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace tfd {

extern PyMethodDef grid_functions[], patch_functions[], scale_functions[], network_functions[];

namespace {

bool avx2_and_fma() {
#if !defined(TFD_X86)
    return false;
#elif defined(_MSC_VER)
    int basic[4], extended[4];
    __cpuid(basic, 1);
    __cpuidex(extended, 7, 0);
    const bool fma = basic[2] & (1 << 12), os_saves = basic[2] & (1 << 27);
    return fma && os_saves && (_xgetbv(0) & 6) == 6 && (extended[1] & (1 << 5));
#else
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
}

PyObject* has_avx2(PyObject*, PyObject*) { return PyBool_FromLong(avx2_and_fma()); }

PyMethodDef own_functions[] = {{"has_avx2", has_avx2, METH_NOARGS, nullptr}, {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "kernels", nullptr, -1, own_functions};

}  // namespace
}  // namespace tfd

#define TFD_JOIN(a, b) a##b
#define TFD_INIT(name) TFD_JOIN(PyInit_, name)

PyMODINIT_FUNC TFD_INIT(TFD_MODULE)() {
    PyObject* module = PyModule_Create(&tfd::definition);
    for (PyMethodDef* functions :
         {tfd::grid_functions, tfd::patch_functions, tfd::scale_functions, tfd::network_functions})
        if (module && PyModule_AddFunctions(module, functions) < 0) Py_CLEAR(module);
    return module;
}
