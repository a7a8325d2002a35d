// The variance of the noise in each coefficient of a group, as in problem/patches/overlap.py.
#pragma once

#include <cstdlib>

#include "patches_transform.hpp"

namespace tfd::patches {

// Lags from −SIDE to SIDE. The correlation is 0 at both ends, and is taken as 0 beyond them.
constexpr int LAGS = 2 * SIDE + 1;
constexpr float LEAST_SHARE = 0.1f;

struct PatchNoise {
    // One patch's variances, and the correlations with the axes (across or down, lag, frequency).
    const float *variances, *overlaps;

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
                    const int dx = columns[i] - columns[j], dy = rows[i] - rows[j];
                    lags[count][0] = (SIDE + dx) * SIDE, lags[count][1] = (LAGS + SIDE + dy) * SIDE;
                    count += (std::abs(dx) | std::abs(dy)) < SIDE;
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
