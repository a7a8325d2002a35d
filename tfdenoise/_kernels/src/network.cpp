// The layers of the noise estimator. noise/estimator/layers.py defines them in NumPy too.
#include "python.hpp"

#include <vector>

#include "team.hpp"

namespace tfd {
namespace network {
namespace {

using Floats = Vec<float>;
constexpr int WIDTH = Floats::width;
// Output channels come in multiples of this.
constexpr int CHANNEL_STEP = 8;

// Adds to the sums of P pixels and V vectors of channels, for `depth` inputs of each pixel.
template <int P, int V>
TFD_INLINE void accumulate(const float* const* inputs, Index depth, const float* weights,
                           Index pitch, Floats (&sums)[P][V]) {
    for (Index i = 0; i < depth; ++i, weights += pitch) {
        Floats row[V];
        unrolled<V>([&](int v) { row[v] = Floats::load(weights + v * WIDTH); });
        unrolled<P>([&](int p) {
            const Floats value = inputs[p][i];
            unrolled<V>([&](int v) { sums[p][v] += value * row[v]; });
        });
    }
}

// Arrays have the axes (slices, rows, columns, channels), and the weights (taps · depth, width).
struct Convolution {
    // Twelve sums fill the registers. A chunk's inputs stay in the cache for all channels.
    static constexpr int TILE = 6, CHUNK = 16 * TILE, MOST_TAPS = 9;

    const float *in, *weights, *bias, *zeros;
    float* out;
    Index slices, rows, columns, depth, width;
    int side, relu, adds;

    Index stride() const { return side == 2 ? 2 : 1; }
    Index pixels() const { return slices * (rows / stride()) * (columns / stride()); }

    void chunk(Index first) const {
        const Index count = std::min<Index>(CHUNK, pixels() - first);
        const Index across = columns / stride(), down = rows / stride(), margin = side / 3;
        const float* taps[MOST_TAPS][CHUNK];
        Index x = first % across, y = first / across % down, z = first / across / down;
        for (int p = 0; p < CHUNK; ++p) {
            for (int dy = 0; dy < side; ++dy)
                for (int dx = 0; dx < side; ++dx) {
                    const Index row = y * stride() + dy - margin;
                    const Index column = x * stride() + dx - margin;
                    const bool inside =
                        p < count && row >= 0 && row < rows && column >= 0 && column < columns;
                    taps[dy * side + dx][p] =
                        inside ? in + ((z * rows + row) * columns + column) * depth : zeros;
                }
            if (++x == across && (x = 0, ++y == down)) y = 0, ++z;
        }
        for (Index c = 0; c < width; c += 2 * WIDTH)
            for (int p = 0; p < count; p += TILE)
                if (c + 2 * WIDTH <= width)
                    tile<2>(taps, p, count, c, out + first * width);
                else
                    tile<1>(taps, p, count, c, out + first * width);
    }

    template <int V>
    TFD_FLATTEN void tile(const float* (*taps)[CHUNK], int first, Index count, Index c,
                          float* target) const {
        Floats sums[TILE][V];
        unrolled<TILE>([&](int p) {
            unrolled<V>([&](int v) { sums[p][v] = Floats::load(bias + c + v * WIDTH); });
        });
        for (int tap = 0; tap < side * side; ++tap)
            accumulate(taps[tap] + first, depth, weights + tap * depth * width + c, width, sums);
        const Floats least = relu ? 0.0f : -INFINITY;
        unrolled<TILE>([&](int p) {
            if (first + p < count)
                unrolled<V>([&](int v) {
                    float* const at = target + (first + p) * width + c + v * WIDTH;
                    max(adds ? sums[p][v] + Floats::load(at) : sums[p][v], least).store(at);
                });
        });
    }
};

PyObject* call_convolve(PyObject* arguments) {
    PyObject* arrays[4];
    Convolution layer{};
    int threads;
    parse(arguments, "O(nnnn)OOippOi", arrays, &layer.slices, &layer.rows, &layer.columns,
          &layer.depth, arrays + 1, arrays + 2, &layer.side, &layer.relu, &layer.adds, arrays + 3,
          &threads);
    const Buffer in(arrays[0], Buffer::read), weights(arrays[1], Buffer::read);
    const Buffer bias(arrays[2], Buffer::read), out(arrays[3], Buffer::write);
    layer.width = bias.size();
    if (layer.side < 1 || layer.side > 3 || layer.width % CHANNEL_STEP ||
        std::min({layer.slices, layer.rows, layer.columns, layer.depth}) < 1)
        throw std::invalid_argument("not a valid layer");
    const std::vector<float> zeros(layer.depth);
    layer.zeros = zeros.data();
    layer.in = in.as<float>(layer.slices * layer.rows * layer.columns * layer.depth);
    layer.weights = weights.as<float>(layer.side * layer.side * layer.depth * layer.width);
    layer.bias = bias.as<float>(layer.width);
    layer.out = out.as<float>(layer.pixels() * layer.width);
    {
        const WithoutGil released;
        const Index size = Convolution::CHUNK;
        share(threads, (layer.pixels() + size - 1) / size, [&](Index i) { layer.chunk(i * size); });
    }
    Py_RETURN_NONE;
}

// Filters of 6×6 pixels lie at every other pixel, and so four of them in a cell of 4×4.
constexpr int FILTER = 6, WINDOW = 8;
// The filters of the first component and of each other one. `SKEWS` of the first give skews too.
constexpr int FIRST = 24, OTHERS = 8, SKEWS = 8, ENERGIES = FIRST + 2 * OTHERS;

// ln x to 6 digits for a positive, normal x, in a form that compilers vectorise.
TFD_INLINE float logarithm(float x) {
    std::int32_t bits;
    std::memcpy(&bits, &x, sizeof bits);
    const std::int32_t twos = (bits - 0x3f3504f3) >> 23;  // Leaves a factor between √½ and √2.
    bits -= twos * (1 << 23);
    std::memcpy(&x, &bits, sizeof x);
    const float s = (x - 1) / (x + 1), square = s * s;
    return 0.69314718f * float(twos) + s * (2 + square * (2 / 3.0f + square * 0.4f));
}

// For one cell, whose window of 8×8 starts at `corner`: the means of r² for N filters with the
// responses r, and those of r·|r| if there is a place for them.
template <int N>
TFD_INLINE void cell_energies(const float* corner, Index pitch, const float* filters,
                              float* energies, float* signs) {
    // Taking out the level first keeps the digits of faint noise on a bright ground.
    float window[WINDOW * WINDOW];
    const Floats level = corner[3 * pitch + 3];
    for (int y = 0; y < WINDOW; ++y)
        for (int x = 0; x < WINDOW; x += WIDTH)
            (Floats::load(corner + y * pitch + x) - level).store(window + y * WINDOW + x);
    constexpr int V = N % (3 * WIDTH) ? N / WIDTH : 3;
    for (int first = 0; first < N; first += V * WIDTH) {
        Floats sums[4][V];
        unrolled<4>([&](int p) { unrolled<V>([&](int v) { sums[p][v] = 0.0f; }); });
        for (int y = 0; y < FILTER; ++y) {
            const float *const above = window + y * WINDOW, *const below = above + 2 * WINDOW;
            const float* const inputs[] = {above, above + 2, below, below + 2};
            accumulate(inputs, FILTER, filters + y * FILTER * N + first, N, sums);
        }
        unrolled<V>([&](int v) {
            Floats energy = 0.0f, sign = 0.0f;
            unrolled<4>([&](int p) {
                energy += sums[p][v] * sums[p][v], sign += sums[p][v] * abs(sums[p][v]);
            });
            const int at = first + v * WIDTH;
            (Floats(0.25f) * energy).store(energies + at);
            if (signs && at < SKEWS) (Floats(0.25f) * sign).store(signs + at);
        });
    }
}

// One or three components, each with a margin of 2 pixels around its cells.
struct Bands {
    const float *picture, *first, *others, *units;
    float *out, gain;
    Index components, slices, rows, columns;

    Index pitch() const { return 4 * columns + 4; }
    Index plane() const { return (4 * rows + 4) * pitch(); }

    TFD_FLATTEN void line(Index number) const {
        const float* corner = picture + number / rows * plane() + number % rows * 4 * pitch();
        for (Index cell = number * columns; cell < (number + 1) * columns; ++cell, corner += 4) {
            float energies[ENERGIES] = {}, signs[SKEWS];
            cell_energies<FIRST>(corner, pitch(), first, energies, signs);
            for (Index c = 1; c < components; ++c)
                cell_energies<OTHERS>(corner + c * slices * plane(), pitch(), others,
                                      energies + FIRST + (c - 1) * OTHERS, nullptr);
            float* const features = out + cell * (ENERGIES + SKEWS);
            const float unit = units[cell], scale = gain / unit;
            for (int i = 0; i < ENERGIES; ++i)
                features[i] = logarithm(energies[i] * scale + 1e-4f) / 2 + 0.5f;
            for (int i = 0; i < SKEWS; ++i)
                features[ENERGIES + i] = signs[i] / (energies[i] + 1e-4f * unit);
        }
    }
};

PyObject* call_bands(PyObject* arguments) {
    PyObject* arrays[5];
    Bands layer{};
    int threads;
    parse(arguments, "OOOO(nnn)fOi", arrays, arrays + 1, arrays + 2, arrays + 3, &layer.slices,
          &layer.rows, &layer.columns, &layer.gain, arrays + 4, &threads);
    const Buffer in(arrays[0], Buffer::read), first(arrays[1], Buffer::read);
    const Buffer others(arrays[2], Buffer::read), units(arrays[3], Buffer::read);
    const Buffer out(arrays[4], Buffer::write);
    if (std::min({layer.slices, layer.rows, layer.columns}) < 1)
        throw std::invalid_argument("not a valid layer");
    const Index cells = layer.slices * layer.rows * layer.columns;
    layer.components = in.size() > layer.slices * layer.plane() ? 3 : 1;
    layer.picture = in.as<float>(layer.components * layer.slices * layer.plane());
    layer.first = first.as<float>(FILTER * FILTER * FIRST);
    layer.others = others.as<float>(FILTER * FILTER * OTHERS);
    layer.units = units.as<float>(cells);
    layer.out = out.as<float>(cells * (ENERGIES + SKEWS));
    {
        const WithoutGil released;
        share(threads, layer.slices * layer.rows, [&](Index number) { layer.line(number); });
    }
    Py_RETURN_NONE;
}

}  // namespace
}  // namespace network

PyMethodDef network_functions[] = {
    {"convolve", guarded<network::call_convolve>, METH_VARARGS, nullptr},
    {"bands", guarded<network::call_bands>, METH_VARARGS, nullptr},
    {},
};

}  // namespace tfd
