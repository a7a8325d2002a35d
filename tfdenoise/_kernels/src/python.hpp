// The border with Python: arrays in, errors out, and the GIL released in between.
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

// None is immortal from Python 3.12 on, so some later headers return it without a reference, even
// under an older limited API. A wheel that was built with them would free None on 3.11.
#undef Py_RETURN_NONE
#define Py_RETURN_NONE return Py_BuildValue("")

#include <cstring>
#include <new>
#include <stdexcept>

#include "simd.hpp"

namespace tfd {

// Thrown when a Python exception is already set.
struct PythonError {};

template <class... Targets> void parse(PyObject* tuple, const char* format, Targets... targets) {
    if (!PyArg_ParseTuple(tuple, format, targets...)) throw PythonError{};
}

// A C-contiguous array, borrowed for the length of a call.
class Buffer {
    Py_buffer view;

  public:
    enum Access { read = 0, write = PyBUF_WRITABLE };

    Buffer(PyObject* array, Access access) {
        if (PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | access) < 0)
            throw PythonError{};
    }
    Buffer(const Buffer&) = delete;
    ~Buffer() { PyBuffer_Release(&view); }

    Index size() const { return view.len / view.itemsize; }

    template <class T> bool holds() const {
        const bool is_float = !std::strcmp(view.format, "f") || !std::strcmp(view.format, "d");
        return view.itemsize == sizeof(T) && is_float == std::is_floating_point_v<T>;
    }

    // The elements, which must be `count` of type T.
    template <class T> T* as(Index count) const {
        if (!holds<T>() || size() != count)
            throw std::invalid_argument("an array has the wrong type or size");
        return static_cast<T*>(view.buf);
    }

    // Call body(float{}) or body(double{}), whichever the array holds.
    template <class Body> auto dispatch(Body body) const {
        return holds<float>() ? body(float{}) : body(double{});
    }
};

// Lets other Python threads run while it lives.
class WithoutGil {
    PyThreadState* const saved = PyEval_SaveThread();

  public:
    ~WithoutGil() { PyEval_RestoreThread(saved); }
};

// Turns a function of an argument tuple into a module function that raises what it throws.
template <PyObject* (*Function)(PyObject*)> PyObject* guarded(PyObject*, PyObject* arguments) {
    try {
        return Function(arguments);
    } catch (const PythonError&) {
    } catch (const std::bad_alloc&) {
        PyErr_NoMemory();
    } catch (const std::exception& error) {
        PyErr_SetString(PyExc_ValueError, error.what());
    }
    return nullptr;
}

}  // namespace tfd
