// Halving and doubling one slice, as in noise/scales.py.
#pragma once

#include <vector>

#include "simd.hpp"

namespace tfd::patches {

constexpr float TAPS[] = {111 / 256.0f, 29 / 256.0f, -9 / 256.0f, -3 / 256.0f};
constexpr Index PAD = 4;

inline Index mirrored(Index i, Index size) {
    i = (i % (2 * size) + 2 * size) % (2 * size);
    return i < size ? i : 2 * size - 1 - i;
}

// Fills the PAD values before and after a line.
inline void mirror_ends(float* line, Index size) {
    for (Index i = 0; i < PAD; ++i) {
        line[-1 - i] = line[mirrored(-1 - i, size)];
        line[size + i] = line[mirrored(size + i, size)];
    }
}

inline void halve(const float* in, Index rows, Index columns, float* __restrict out) {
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
inline void enlarge(const float* in, Index rows, Index columns, float* __restrict out) {
    const Index height = (rows + 1) / 2, width = (columns + 1) / 2;
    std::vector<float> padded(width + 2 * PAD);
    float* const line = padded.data() + PAD;
    const auto between = [](const float* at, Index way) {
        return 2 * (TAPS[0] * at[0] + TAPS[1] * at[way] + TAPS[2] * at[-way] +
                    TAPS[3] * at[2 * way]);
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

// Replaces each value by the sum over the square of `side` that ends there, for a power of 2.
inline void sum_squares(float* values, Index rows, Index columns, Index side) {
    std::vector<float> before(columns);
    for (Index y = 0; y < rows; ++y)
        for (Index gap = 1; gap < side; gap *= 2) {
            float* const line = values + y * columns;
            std::copy_n(line, columns, before.data());
            for (Index x = gap; x < columns; ++x) line[x] += before[x - gap];
        }
    for (Index y = rows - 1; y > 0; --y) {
        float* const line = values + y * columns;
        each<float>(columns, [&](auto at) {
            Vec<float> sum = at(line);
            for (Index k = 1; k < std::min(side, y + 1); ++k) sum += at(line - k * columns);
            at.put(line, sum);
        });
    }
}

}  // namespace tfd::patches
