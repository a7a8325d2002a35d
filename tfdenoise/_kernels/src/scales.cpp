// Halving, doubling, blurring and pooling slices. noise/scales.py defines them in NumPy too.
#include "python.hpp"

#include <vector>

#include "simd.hpp"

namespace tfd {
namespace scales {
namespace {

constexpr float TAPS[] = {111 / 256.0f, 29 / 256.0f, -9 / 256.0f, -3 / 256.0f};
constexpr Index PAD = 4;

Index mirrored(Index i, Index size) {
    i = (i % (2 * size) + 2 * size) % (2 * size);
    return i < size ? i : 2 * size - 1 - i;
}

// Fills the PAD values before and after a line.
void mirror_ends(float* line, Index size) {
    for (Index i = 0; i < PAD; ++i) {
        line[-1 - i] = line[mirrored(-1 - i, size)];
        line[size + i] = line[mirrored(size + i, size)];
    }
}

void halve(const float* in, Index rows, Index columns, float* __restrict out) {
    std::vector<float> padded(columns + 2 * PAD);
    float* const line = padded.data() + PAD;
    const Index width = (columns + 1) / 2;
    for (Index y = 0; 2 * y < rows; ++y, out += width) {
        const float *above[4], *below[4];
        for (int k = 0; k < 4; ++k) {
            above[k] = in + mirrored(2 * y - k, rows) * columns;
            below[k] = in + mirrored(2 * y + 1 + k, rows) * columns;
        }
        each<float>(columns, [&](auto at) {
            Vec<float> sum = 0.0f;
            for (int k = 0; k < 4; ++k) sum += Vec<float>(TAPS[k]) * (at(above[k]) + at(below[k]));
            at.put(line, sum);
        });
        mirror_ends(line, columns);
        for (Index x = 0; x < width; ++x) {
            float sum = 0;
            for (int k = 0; k < 4; ++k) sum += TAPS[k] * (line[2 * x - k] + line[2 * x + 1 + k]);
            out[x] = sum;
        }
    }
}

// `rows` and `columns` are those of the result.
void enlarge(const float* in, Index rows, Index columns, float* __restrict out) {
    const Index height = (rows + 1) / 2, width = (columns + 1) / 2;
    std::vector<float> padded(width + 2 * PAD);
    float* const line = padded.data() + PAD;
    const auto between = [](const float* at, Index way) {
        return 2 *
               (TAPS[0] * at[0] + TAPS[1] * at[way] + TAPS[2] * at[-way] + TAPS[3] * at[2 * way]);
    };
    for (Index y = 0; y < rows; ++y, out += columns) {
        const Index way = y % 2 ? 1 : -1, shifts[] = {0, way, -way, 2 * way};
        const float* near[4];
        for (int k = 0; k < 4; ++k) near[k] = in + mirrored(y / 2 + shifts[k], height) * width;
        each<float>(width, [&](auto at) {
            Vec<float> sum = 0.0f;
            for (int k = 0; k < 4; ++k) sum += Vec<float>(2 * TAPS[k]) * at(near[k]);
            at.put(line, sum);
        });
        mirror_ends(line, width);
        for (Index x = 0; x < columns / 2; ++x)
            out[2 * x] = between(line + x, -1), out[2 * x + 1] = between(line + x, 1);
        if (columns % 2) out[columns - 1] = between(line + width - 1, -1);
    }
}

// A binomial kernel that reaches up to PAD pixels each way.
void blur(const float* in, Index rows, Index columns, int reach, float* __restrict out) {
    float taps[2 * PAD + 1] = {1};
    for (int pass = 0; pass < 2 * reach; ++pass)
        for (int k = pass + 1; k >= 0; --k) taps[k] = (taps[k] + (k ? taps[k - 1] : 0)) / 2;
    std::vector<float> padded(columns + 2 * PAD);
    float* const line = padded.data() + PAD;
    const float* near[2 * PAD + 1];
    const auto weigh = [&](float* target) {
        each<float>(columns, [&](auto at) {
            Vec<float> sum = Vec<float>(taps[reach]) * at(near[reach]);
            for (int k = 0; k < reach; ++k)
                sum += Vec<float>(taps[k]) * (at(near[k]) + at(near[2 * reach - k]));
            at.put(target, sum);
        });
    };
    for (Index y = 0; y < rows; ++y) {
        for (int k = 0; k <= 2 * reach; ++k) near[k] = in + mirrored(y + k - reach, rows) * columns;
        weigh(line);
        mirror_ends(line, columns);
        for (int k = 0; k <= 2 * reach; ++k) near[k] = line + k - reach;
        weigh(out + y * columns);
    }
}

// Sums over squares of `side`. Those at the far edges may be smaller.
void sum_cells(const float* in, Index rows, Index columns, Index side, float* __restrict out) {
    const Index width = (columns + side - 1) / side;
    std::vector<float> line(width * side);
    for (Index y = 0; y < rows; y += side, out += width) {
        const Index last = std::min(y + side, rows);
        each<float>(columns, [&](auto at) {
            Vec<float> sum = 0.0f;
            for (Index row = y; row < last; ++row) sum += at(in + row * columns);
            at.put(line.data(), sum);
        });
        std::fill_n(out, width, 0.0f);
        for (Index k = 0; k < side; ++k)
            for (Index x = 0; x < width; ++x) out[x] += line[x * side + k];
    }
}

// The arguments of all four kernels: input, output, the larger one's shape, and a number.
struct Slices {
    PyObject *source, *target;
    Index count, rows, columns;
    int number = 0;

    explicit Slices(PyObject* arguments) {
        parse(arguments, "OO(nnn)|i", &source, &target, &count, &rows, &columns, &number);
        if (std::min({count, rows, columns}) < 1) throw std::invalid_argument("an array is empty");
    }

    Index cells(Index side) const {
        return (rows + side - 1) / side * ((columns + side - 1) / side);
    }

    // The input and the output have a value for each cell of these sides.
    template <class Body> PyObject* each_slice(Index in_side, Index out_side, Body body) const {
        const Buffer in(source, Buffer::read), out(target, Buffer::write);
        const float* const from = in.as<float>(count * cells(in_side));
        float* const to = out.as<float>(count * cells(out_side));
        {
            const WithoutGil released;
            for (Index z = 0; z < count; ++z)
                body(from + z * cells(in_side), to + z * cells(out_side));
        }
        Py_RETURN_NONE;
    }
};

PyObject* call_halve(PyObject* arguments) {
    const Slices s(arguments);
    return s.each_slice(1, 2, [&](auto in, auto out) { halve(in, s.rows, s.columns, out); });
}

PyObject* call_enlarge(PyObject* arguments) {
    const Slices s(arguments);
    return s.each_slice(2, 1, [&](auto in, auto out) { enlarge(in, s.rows, s.columns, out); });
}

PyObject* call_blur(PyObject* arguments) {
    const Slices s(arguments);
    if (s.number < 0 || s.number > PAD) throw std::invalid_argument("the blur is too wide");
    return s.each_slice(1, 1,
                        [&](auto in, auto out) { blur(in, s.rows, s.columns, s.number, out); });
}

PyObject* call_sum_cells(PyObject* arguments) {
    const Slices s(arguments);
    if (s.number < 1) throw std::invalid_argument("a cell is empty");
    return s.each_slice(
        1, s.number, [&](auto in, auto out) { sum_cells(in, s.rows, s.columns, s.number, out); });
}

}  // namespace
}  // namespace scales

PyMethodDef scale_functions[] = {
    {"halve", guarded<scales::call_halve>, METH_VARARGS, nullptr},
    {"enlarge", guarded<scales::call_enlarge>, METH_VARARGS, nullptr},
    {"blur", guarded<scales::call_blur>, METH_VARARGS, nullptr},
    {"sum_cells", guarded<scales::call_sum_cells>, METH_VARARGS, nullptr},
    {},
};

}  // namespace tfd
