// The projection of one group's rows onto the ellipsoid ‖u / w‖ ≤ 1, as in problem/penalties/ellipsoids.py.
#pragma once

#include "patches_transform.hpp"

namespace tfd::patches {

// Newton's method stops when ‖u / w‖ is this near to 1, and then still improves the multiplier for
// the next call. A solve that settles therefore ends with exact projections.
template <class T> constexpr double NEAR_ENOUGH = sizeof(T) == 4 ? 2e-2 : 1e-7;
// The multiplier stays above this, so that the sums cannot overflow where w is nearly 0.
template <class T> constexpr double LEAST_MULTIPLIER = sizeof(T) == 4 ? 1e-10 : 1e-60;
constexpr int MOST_NEWTON_STEPS = 50;

template <class T, int Size> struct Projection {
    alignas(64) T u[Size];

    // Sets u = t·w² / (w² + μ), starting from the μ that is given. Returns the factor, near to 1,
    // that makes u feasible.
    template <class Stored>
    TFD_INLINE T of(const Stored* t, const float* w, double& multiplier,
                    double near_enough = NEAR_ENOUGH<T>) {
        for (int step = 1;; ++step) {
            const double before = std::max(multiplier, LEAST_MULTIPLIER<T>);
            const Vec<T> mu = T(before), one = T(1);
            Vec<T> squares = T(0), slope = T(0);
            for (Index i = 0; i < Size; i += Vec<T>::width) {
                const At<T, true> at{i};
                const Vec<T> axis = at(w), inverse = one / (axis * axis + mu);
                const Vec<T> ratio = at(t) * axis * inverse, square = ratio * ratio;
                at.put(u, ratio * axis);
                squares += square, slope += square * inverse;
            }
            const double sum = total(squares), length = std::sqrt(sum), fall = total(slope);
            multiplier = fall > 0 ? before + (length - 1) * sum / fall : 0;
            const bool inside = length <= 1 && before == LEAST_MULTIPLIER<T>;
            if (inside || std::abs(length - 1) <= near_enough || step == MOST_NEWTON_STEPS)
                return T(1 / std::max(length, 1.0));
        }
    }
};

}  // namespace tfd::patches
