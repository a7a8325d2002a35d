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
    int side, relu;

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
                    max(sums[p][v], least).store(target + (first + p) * width + c + v * WIDTH);
                });
        });
    }
};

PyObject* call_convolve(PyObject* arguments) {
    PyObject* arrays[4];
    Convolution layer{};
    int threads;
    parse(arguments, "O(nnnn)OOipOi", arrays, &layer.slices, &layer.rows, &layer.columns,
          &layer.depth, arrays + 1, arrays + 2, &layer.side, &layer.relu, arrays + 3, &threads);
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

// For one cell, whose window of 8×8 starts at `corner`: the means of r² and r·|r| for V vectors of
// filters. Only the first CHANNEL_STEP filters have a signed mean.
template <int V>
TFD_FLATTEN void cell_energies(const float* corner, Index pitch, const float* filters, Index count,
                               Index first, float* energies, float* signs) {
    // Taking out the level first keeps the digits of faint noise on a bright ground.
    float window[WINDOW * WINDOW];
    const Floats level = corner[3 * pitch + 3];
    for (int y = 0; y < WINDOW; ++y)
        for (int x = 0; x < WINDOW; x += WIDTH)
            (Floats::load(corner + y * pitch + x) - level).store(window + y * WINDOW + x);
    Floats sums[4][V];
    unrolled<4>([&](int p) { unrolled<V>([&](int v) { sums[p][v] = 0.0f; }); });
    for (int y = 0; y < FILTER; ++y) {
        const float* const line = window + y * WINDOW;
        const float* const inputs[] = {line, line + 2, line + 2 * WINDOW, line + 2 * WINDOW + 2};
        accumulate(inputs, FILTER, filters + y * FILTER * count + first, count, sums);
    }
    unrolled<V>([&](int v) {
        Floats energy = 0.0f, sign = 0.0f;
        unrolled<4>([&](int p) {
            energy += sums[p][v] * sums[p][v], sign += sums[p][v] * abs(sums[p][v]);
        });
        const Index at = first + v * WIDTH;
        (Floats(0.25f) * energy).store(energies + at);
        if (at < CHANNEL_STEP) (Floats(0.25f) * sign).store(signs + at);
    });
}

// The picture has a margin of 2 pixels around its cells.
PyObject* call_bands(PyObject* arguments) {
    PyObject* arrays[4];
    Index slices, rows, columns;
    int threads;
    parse(arguments, "O(nnn)OOOi", arrays, &slices, &rows, &columns, arrays + 1, arrays + 2,
          arrays + 3, &threads);
    const Buffer in(arrays[0], Buffer::read), bank(arrays[1], Buffer::read);
    const Buffer squares(arrays[2], Buffer::write), products(arrays[3], Buffer::write);
    const Index count = bank.size() / (FILTER * FILTER), cells = slices * rows * columns;
    if (count < 1 || count % CHANNEL_STEP || std::min({slices, rows, columns}) < 1)
        throw std::invalid_argument("not a valid layer");
    const Index pitch = 4 * columns + 4, height = 4 * rows + 4;
    const float* const picture = in.as<float>(slices * height * pitch);
    const float* const filters = bank.as<float>(FILTER * FILTER * count);
    float* const energies = squares.as<float>(cells * count);
    float* const signs = products.as<float>(cells * CHANNEL_STEP);
    {
        const WithoutGil released;
        share(threads, slices * rows, [&](Index line) {
            const float* corner = picture + (line / rows * height + line % rows * 4) * pitch;
            for (Index cell = line * columns; cell < (line + 1) * columns; ++cell, corner += 4) {
                float *const energy = energies + cell * count, *sign = signs + cell * CHANNEL_STEP;
                Index c = 0;
                for (; c + 3 * WIDTH <= count; c += 3 * WIDTH)
                    cell_energies<3>(corner, pitch, filters, count, c, energy, sign);
                for (; c < count; c += WIDTH)
                    cell_energies<1>(corner, pitch, filters, count, c, energy, sign);
            }
        });
    }
    Py_RETURN_NONE;
}

}  // namespace
}  // namespace network

PyMethodDef network_functions[] = {
    {"convolve", guarded<network::call_convolve>, METH_VARARGS, nullptr},
    {"band_energies", guarded<network::call_bands>, METH_VARARGS, nullptr},
    {},
};

}  // namespace tfd
