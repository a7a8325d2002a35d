// The grid kernels as Python functions. problem/stencil.py is their only caller.
#include "python.hpp"

#include <optional>

#include "spectral.hpp"
#include "streamed.hpp"
#include "wavefront.hpp"

namespace tfd {
namespace {

// Two or three values, with `absent` on the middle axis of a picture.
template <class T> std::array<T, 3> parse_axes(PyObject* tuple, const char* format, T absent) {
    std::array<T, 3> values{};
    parse(tuple, format, &values[0], &values[1], &values[2]);
    return PyTuple_Size(tuple) == 3 ? values : std::array<T, 3>{values[0], absent, values[1]};
}

std::array<Index, 3> parse_shape(PyObject* tuple, Index absent = 1) {
    const auto shape = parse_axes<Py_ssize_t>(tuple, "nn|n", absent);
    return {shape[0], shape[1], shape[2]};
}

Grid parse_grid(PyObject* layout) {
    PyObject *shape, *scales;
    int order, per_axis;
    parse(layout, "OOip", &shape, &scales, &order, &per_axis);
    const Grid grid{parse_shape(shape), parse_axes(scales, "dd|d", 0.0), order, bool(per_axis)};
    if (grid.pixels() < 1 || order < 0 || order > 3 || grid.dimensions() != PyTuple_Size(shape))
        throw std::invalid_argument("not a valid grid");
    return grid;
}

// The arguments that every sweep starts with.
struct Setting {
    Grid grid;
    Index rows;
    Penalty penalty{};
    std::optional<Buffer> weights;

    Setting(PyObject* layout, PyObject* fields)
        : grid(parse_grid(layout)), rows(grid.directions() * grid.pixels()) {
        PyObject* array;
        int isotropic;
        parse(fields, "dpO", &penalty.lam, &isotropic, &array);
        penalty.isotropic = isotropic;
        if (array != Py_None)
            penalty.weights = weights.emplace(array, Buffer::read).as<float>(rows);
    }
};

Data data_in(const Buffer& array, Index count) {
    if (array.holds<float>()) return {array.as<float>(count), nullptr};
    return {nullptr, array.as<double>(count)};
}

PyObject* call_apply(PyObject* arguments) {
    PyObject *layout, *source, *target;
    parse(arguments, "OOO", &layout, &source, &target);
    const Grid grid = parse_grid(layout);
    const Buffer beta(source, Buffer::read), out(target, Buffer::write);
    beta.dispatch([&](auto zero) {
        using T = decltype(zero);
        const WithoutGil released;
        const Forward<T> rows(grid, slabs_of(grid, beta.as<T>(grid.pixels())));
        T* result = out.as<T>(grid.directions() * grid.pixels());
        with_constant(grid.directions(), [&](auto count) {
            for (Index i = 0; i < grid.size[0]; ++i)
                rows.template visit<decltype(count)::value>(
                    i, [&](auto at, const auto& group, auto&, auto&) {
                        for (size_t k = 0; k < group.size(); ++k)
                            at.put(result + k * grid.pixels() + i * grid.slab(), group[k]);
                    });
        });
    });
    Py_RETURN_NONE;
}

PyObject* call_adjoint(PyObject* arguments) {
    PyObject *layout, *source, *target;
    parse(arguments, "OOO", &layout, &source, &target);
    const Grid grid = parse_grid(layout);
    const Buffer dual(source, Buffer::read), out(target, Buffer::write);
    dual.dispatch([&](auto zero) {
        using T = decltype(zero);
        const WithoutGil released;
        const Index size = grid.slab();
        const T* rows = dual.as<T>(grid.directions() * grid.pixels());
        const Source<T> slabs = adjoint<T>(grid, 1, [&](Index i, T* slab) {
            for (int k = 0; k < grid.directions(); ++k)
                std::copy_n(rows + k * grid.pixels() + i * size, size, slab + k * grid.pitch());
            clear_border_rows(grid, i, slab);
        });
        T* result = out.as<T>(grid.pixels());
        for (Index i = 0; i < grid.size[0]; ++i) std::copy_n(slabs(i), size, result + i * size);
    });
    Py_RETURN_NONE;
}

PyObject* call_ascend(PyObject* arguments) {
    PyObject *layout, *penalty, *arrays[2];
    int threads, curvature;
    double step;
    parse(arguments, "OOiOOdp", &layout, &penalty, &threads, arrays, arrays + 1, &step, &curvature);
    const Setting on(layout, penalty);
    const Buffer beta(arrays[0], Buffer::write), dual(arrays[1], Buffer::write);
    const auto move = beta.dispatch([&](auto zero) {
        using T = decltype(zero);
        const WithoutGil released;
        return ascend(on.grid, on.penalty, threads, beta.as<T>(on.grid.pixels()),
                      dual.as<T>(on.rows), T(step), curvature);
    });
    return Py_BuildValue("dddd", move[0], move[1], move[2], move[3]);
}

PyObject* call_alternate(PyObject* arguments) {
    PyObject *layout, *penalty, *arrays[3], *steps;
    int threads;
    parse(arguments, "OOiOOOO!", &layout, &penalty, &threads, arrays, arrays + 1, arrays + 2,
          &PyTuple_Type, &steps);
    const Setting on(layout, penalty);
    if (on.grid.order) throw std::invalid_argument("primal-dual steps are compiled for order 0");
    std::vector<Stride> strides(PyTuple_Size(steps));
    for (size_t k = 0; k < strides.size(); ++k)
        parse(PyTuple_GetItem(steps, k), "ddd", &strides[k][0], &strides[k][1], &strides[k][2]);
    const Buffer y(arrays[0], Buffer::read), beta(arrays[1], Buffer::write);
    const Buffer dual(arrays[2], Buffer::write);
    beta.dispatch([&](auto zero) {
        using T = decltype(zero);
        const WithoutGil released;
        alternate(on.grid, on.penalty, threads, y.as<T>(on.grid.pixels()),
                  beta.as<T>(on.grid.pixels()), dual.as<T>(on.rows), strides);
    });
    Py_RETURN_NONE;
}

PyObject* call_split(PyObject* arguments) {
    PyObject *layout, *penalty, *arrays[4], *lengths;
    int threads;
    double rho, keep, push;
    parse(arguments, "OOiOOOOOddd", &layout, &penalty, &threads, arrays, arrays + 1, arrays + 2,
          arrays + 3, &lengths, &rho, &keep, &push);
    const Setting on(layout, penalty);
    const Grid& grid = on.grid;
    const auto length = parse_shape(lengths);
    for (int axis = 0; axis < 3; ++axis)
        if (length[axis] < grid.size[axis]) throw std::invalid_argument("a transform is too short");
    const Buffer y(arrays[0], Buffer::read), beta(arrays[1], Buffer::write);
    const Buffer state(arrays[2], Buffer::write), work(arrays[3], Buffer::write);
    beta.dispatch([&](auto zero) {
        using T = decltype(zero);
        const WithoutGil released;
        T* const primal = beta.as<T>(grid.pixels());
        T* const residual = work.as<T>(grid.size[0] * length[1] * length[2]);
        write_residual<T>(grid, on.penalty, threads, data_in(y, grid.pixels()), primal,
                          state.as<T>(on.rows), {T(rho), T(keep), T(push)}, residual, length);
        SpectralSolve<T>(grid, length, threads, residual).add_to(primal, T(rho));
    });
    Py_RETURN_NONE;
}

PyObject* call_split_streamed(PyObject* arguments) {
    PyObject *layout, *penalty, *arrays[3];
    int threads;
    Py_ssize_t length, lead;
    double rho, keep, push;
    parse(arguments, "OOiOOOnnddd", &layout, &penalty, &threads, arrays, arrays + 1, arrays + 2,
          &length, &lead, &rho, &keep, &push);
    const Setting on(layout, penalty);
    const Grid& grid = on.grid;
    if (grid.dimensions() != 2 || length < grid.size[2] || lead < grid.reach())
        throw std::invalid_argument("this solve cannot be streamed");
    const Buffer y(arrays[0], Buffer::read), beta(arrays[1], Buffer::write);
    const Buffer state(arrays[2], Buffer::write);
    beta.dispatch([&](auto zero) {
        using T = decltype(zero);
        const WithoutGil released;
        split_streamed<T>(grid, on.penalty, threads, data_in(y, grid.pixels()),
                          beta.as<T>(grid.pixels()), state.as<T>(on.rows),
                          {T(rho), T(keep), T(push)}, length, lead);
    });
    Py_RETURN_NONE;
}

PyObject* call_certify(PyObject* arguments) {
    PyObject *layout, *penalty, *arrays[3], *starts, *stops;
    int threads;
    parse(arguments, "OOiOOOOO", &layout, &penalty, &threads, arrays, arrays + 1, arrays + 2,
          &starts, &stops);
    const Setting on(layout, penalty);
    const auto low = parse_shape(starts, 0), high = parse_shape(stops);
    for (int axis = 0; axis < 3; ++axis)
        if (low[axis] < 0 || low[axis] >= high[axis] || high[axis] > on.grid.size[axis])
            throw std::invalid_argument("a box is empty, or leaves the grid");
    const Buffer y(arrays[0], Buffer::read), beta(arrays[1], Buffer::read);
    const Buffer dual(arrays[2], Buffer::read);
    const Index pixels = on.grid.pixels();
    const auto parts = [&] {
        const WithoutGil released;
        return certify(on.grid, on.penalty, threads, data_in(y, pixels), data_in(beta, pixels),
                       data_in(dual, on.rows), low, high);
    }();
    return Py_BuildValue("ddd", parts[0], parts[1], parts[2]);
}

}  // namespace

PyMethodDef grid_functions[] = {
    {"apply", guarded<call_apply>, METH_VARARGS, nullptr},
    {"adjoint", guarded<call_adjoint>, METH_VARARGS, nullptr},
    {"ascend", guarded<call_ascend>, METH_VARARGS, nullptr},
    {"alternate", guarded<call_alternate>, METH_VARARGS, nullptr},
    {"split", guarded<call_split>, METH_VARARGS, nullptr},
    {"split_streamed", guarded<call_split_streamed>, METH_VARARGS, nullptr},
    {"certify", guarded<call_certify>, METH_VARARGS, nullptr},
    {},
};

}  // namespace tfd
