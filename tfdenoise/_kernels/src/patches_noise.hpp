// The variance of the noise in each coefficient of a group, as in problem/patches/overlap.py.
#pragma once

#include <cstdlib>

#include "patches_transform.hpp"

namespace tfd::patches {

constexpr int KNOTS = 4;
constexpr float LEAST_SHARE = 0.1f;

// e^x to 6 digits for |x| < 80, in a form that compilers vectorise.
TFD_INLINE float exponential(float x) {
    const float twos = x * 1.44269504f;
    const std::int32_t whole = std::int32_t(twos + 127.5f), bits = whole << 23;
    const float r = (twos - float(whole - 127)) * 0.69314718f;
    float power;
    std::memcpy(&power, &bits, sizeof power);
    return power * (1 + r * (1 + r * (0.5f + r * (1 / 6.0f + r * (1 / 24.0f + r / 120.0f)))));
}

// Sets `out` to the product of a, of shape (ROWS, INNER), and b, of shape (INNER, SIDE). With
// `Turned`, a is stored transposed.
template <int Rows, int Inner, bool Turned = false>
TFD_INLINE void multiply(const float* a, const float* b, float* out) {
    for (int lane = 0; lane < SIDE; lane += Vec<float>::width)
        unrolled<Rows>([&](int i) {
            Vec<float> sum = 0.0f;
            unrolled<Inner>([&](int k) {
                const Vec<float> factor = a[Turned ? k * Rows + i : i * Inner + k];
                sum += factor * Vec<float>::load(b + k * SIDE + lane);
            });
            sum.store(out + i * SIDE + lane);
        });
}

// A map of spectra, and the tables of a transform. See `PatchNoise` for their axes.
struct NoiseMap {
    const float *knots, *from_knots, *shares, *lags;
    Index picture_rows, rows, columns, cell;

    // Interpolates the knots at the centre of the patch with this corner.
    TFD_INLINE void at(Index corner, Index pitch, float* out) const {
        const int line = int(corner) / int(pitch), slice = line / int(picture_rows);
        const auto place = [&](Index pixel, Index cells) {
            return std::clamp(float(pixel + SIDE / 2) / float(cell) - 0.5f, 0.0f, float(cells - 1));
        };
        const float y = place(line - slice * picture_rows, rows);
        const float x = place(corner - line * pitch, columns);
        const Index top = Index(y), left = Index(x), size = KNOTS * KNOTS;
        const float* const above = knots + ((slice * rows + top) * columns + left) * size;
        const float* const below = above + (top + 1 < rows) * columns * size;
        const Index next = (left + 1 < columns) * size;
        const Vec<float> down = y - float(top), across = x - float(left);
        each<float>(size, [&](auto at) {
            const auto a = at(above) + across * (at(above + next) - at(above));
            const auto b = at(below) + across * (at(below + next) - at(below));
            at.put(out, a + down * (b - a));
        });
    }
};

// The noise at a group's first patch.
class GroupNoise {
    // One patch's variances, and the correlations with the axes (across or down, lag, frequency).
    alignas(64) float variances[AREA], overlaps[2 * AREA];

  public:
    TFD_INLINE GroupNoise(const NoiseMap& map, Index corner, Index pitch) {
        alignas(64) float knots[KNOTS * KNOTS], half[AREA], spectrum[AREA], marginals[2][SIDE] = {};
        map.at(corner, pitch, knots);
        multiply<KNOTS, KNOTS>(knots, map.from_knots, half);
        multiply<SIDE, KNOTS, true>(map.from_knots, half, spectrum);
        for (float& value : spectrum) value = exponential(value);
        multiply<SIDE, SIDE>(spectrum, map.shares, half);
        multiply<SIDE, SIDE, true>(map.shares, half, variances);
        for (int u = 0; u < SIDE; ++u)
            for (int v = 0; v < SIDE; ++v)
                marginals[0][u] += spectrum[u * SIDE + v],
                    marginals[1][v] += spectrum[u * SIDE + v];
        for (int way = 0; way < 2; ++way) {
            float* const own = overlaps + way * AREA;
            for (int lag = 0; lag < SIDE; ++lag)
                multiply<1, SIDE>(marginals[way], map.lags + lag * AREA, own + lag * SIDE);
            each<float>(SIDE, [&](auto at) {
                const Vec<float> scale = Vec<float>(1.0f) / at(own);
                unrolled<SIDE>(
                    [&](int lag) { at.put(own + lag * SIDE, scale * at(own + lag * SIDE)); });
            });
        }
    }

    TFD_INLINE void of_group(const std::int32_t* corners, Index pitch, float* out) const {
        int rows[GROUP], columns[GROUP];
        for (int k = 0; k < GROUP; ++k)
            rows[k] = corners[k] / int(pitch), columns[k] = corners[k] % int(pitch);
        for (int lane = 0; lane < SIDE; lane += Vec<float>::width) {
            Vec<float> shares[SIDE];
            join<GROUP>(rows, columns, lane, shares, out);
            store(shares, lane, out);
        }
    }

  private:
    TFD_INLINE void store(const Vec<float>* shares, int lane, float* out) const {
        unrolled<SIDE>([&](int u) {
            const At<float, true> at{u * SIDE + lane};
            at.put(out, max(shares[u], Vec<float>(LEAST_SHARE)) * at(variances));
        });
    }

    // Sets the shares of the sum of N patches, and stores the variances of their differences.
    template <int N>
    void join(const int* rows, const int* columns, int lane, Vec<float>* sums, float* out) const {
        if constexpr (N == 1) {
            unrolled<SIDE>([&](int u) { sums[u] = 1.0f; });
        } else {
            constexpr int half = N / 2;
            Vec<float> others[SIDE], cross[SIDE];
            join<half>(rows, columns, lane, sums, out);
            join<half>(rows + half, columns + half, lane, others, out + half * AREA);
            // The pairs that overlap are listed first, as a branch on each would be mispredicted.
            int lags[half * half][2], count = 0;
            for (int i = 0; i < half; ++i)
                for (int j = half; j < N; ++j) {
                    const int dx = std::abs(columns[i] - columns[j]);
                    const int dy = std::abs(rows[i] - rows[j]);
                    lags[count][0] = dx * SIDE, lags[count][1] = AREA + dy * SIDE;
                    count += (dx | dy) < SIDE;
                }
            unrolled<SIDE>([&](int u) { cross[u] = 0.0f; });
            for (int pair = 0; pair < count; ++pair) {
                const float* const across = overlaps + lags[pair][0];
                const auto down = Vec<float>::load(overlaps + lags[pair][1] + lane);
                unrolled<SIDE>([&](int u) { cross[u] += Vec<float>(across[u]) * down; });
            }
            unrolled<SIDE>([&](int u) {
                const Vec<float> mean = Vec<float>(0.5f) * (sums[u] + others[u]);
                const Vec<float> shared = Vec<float>(1.0f / half) * cross[u];
                sums[u] = mean + shared, others[u] = mean - shared;
            });
            store(others, lane, out + half * AREA);
        }
    }
};

}  // namespace tfd::patches
