// The penalty and the dual balls of problem/penalties/penalty.py, for one vector of pixels.
#pragma once

#include <limits>

#include "stencil.hpp"

namespace tfd {

struct Penalty {
    double lam;
    bool isotropic;
    const float* weights;  // one per row, or null
};

template <class T, int N, bool Isotropic, bool Weighted> struct Balls {
    static constexpr int rows = N;
    using Group = std::array<Vec<T>, N>;

    Vec<T> lam;
    const float* weights;  // of this slab
    Index stride;

    template <class Position> TFD_INLINE Vec<T> radius(Position at, int row) const {
        if constexpr (Weighted) return lam * at(weights + row * stride);
        return lam;
    }

    // Leaves out the rows of weight 0, and gives the group's length and its radius.
    template <class Position>
    TFD_INLINE std::array<Vec<T>, 2> measure(Position at, Group& group) const {
        Vec<T> squares = T(0), largest = radius(at, 0);
        for (int k = 0; k < N; ++k) {
            if constexpr (Weighted) {
                group[k] = where_positive(at(weights + k * stride), group[k]);
                largest = max(largest, radius(at, k));
            }
            squares = k ? squares + group[k] * group[k] : group[k] * group[k];
        }
        return {sqrt(squares), largest};
    }

    template <class Position> TFD_INLINE Group project(Position at, Group group) const {
        if constexpr (Isotropic) {
            const auto [length, bound] = measure(at, group);
            const Vec<T> shrink = bound / max(length, max(bound, std::numeric_limits<T>::min()));
            for (int k = 0; k < N; ++k) group[k] = group[k] * shrink;
        } else {
            for (int k = 0; k < N; ++k)
                group[k] = min(max(group[k], T(0) - radius(at, k)), radius(at, k));
        }
        return group;
    }

    template <class Position> TFD_INLINE Vec<T> penalty(Position at, Group group) const {
        if constexpr (Isotropic) {
            const auto [length, bound] = measure(at, group);
            return bound * length;
        } else {
            Vec<T> sum = radius(at, 0) * abs(group[0]);
            for (int k = 1; k < N; ++k) sum += radius(at, k) * abs(group[k]);
            return sum;
        }
    }
};

// Call body with the Balls of slab i.
template <class T, class Body>
TFD_FLATTEN void with_balls(const Grid& grid, const Penalty& penalty, Index i, Body body) {
    with_constant(grid.directions(), [&](auto count) {
        constexpr int N = decltype(count)::value;
        const auto with_norm = [&](auto isotropic) {
            constexpr bool round = decltype(isotropic)::value && N > 1;
            const T lam = T(penalty.lam);
            if (!penalty.weights) return body(Balls<T, N, round, false>{lam, nullptr, 0});
            body(Balls<T, N, round, true>{lam, penalty.weights + i * grid.slab(), grid.pixels()});
        };
        penalty.isotropic ? with_norm(std::true_type{}) : with_norm(std::false_type{});
    });
}

}  // namespace tfd
