// Problem.alternate at order 0. Its steps need no sum over the grid, so many share one pass: each
// follows a slab behind the one before, and finds its data still in cache.
#pragma once

#include "balls.hpp"
#include "bands.hpp"

namespace tfd {

// The fields of a Stride.
using Stride = std::array<double, 3>;

// The slabs between the first step of a pass and its last should fit the second-level cache.
constexpr Index wavefront_bytes = 768 * 1024;
// Each step makes a band recompute one more slab of its neighbours.
constexpr Index longest_wavefront = 16;

// What one step touches at a slab: y, β and u there, and u and the extrapolated β on the slab
// before.
template <int N, class T> struct Front {
    const T* y;
    T* beta;
    std::array<T*, N> dual, dual_before;
    T* ahead;
};

// β += pull·(y − Dᵀu − β) on a slab, and `ahead` = β + lead·(its change). That completes D·ahead
// on the slab before, where u ascends along it by `steps`, which include each direction's scale.
template <int N, class T, class Balls>
TFD_INLINE void step_slab(const Grid& grid, const Balls balls, const Front<N, T> on, const T* zeros,
                          Vec<T> pull, Vec<T> leap, std::array<T, N> steps) {
    constexpr int width = Vec<T>::width;
    const Index n = grid.size[2];
    std::array<Vec<T>, N> scale, step;
    for (int k = 0; k < N; ++k) scale[k] = T(grid.scale[grid.axis(k)]), step[k] = steps[k];
    // A line's first pixel has nothing before it, and its last no difference along it.
    T lanes[2 * width] = {};
    std::fill_n(lanes + 1, width, T(1));
    const Index last = (n - 1) / width * width;
    const Vec<T> not_first = Vec<T>::load(lanes);
    const Vec<T> not_last = Vec<T>::load(lanes + 1 + width - (n - 1 - last));

    for (Index start = 0; start < grid.slab(); start += n) {
        const T* const beside = start ? on.dual[1] - n : zeros;
        const T* const beyond = on.ahead + (start + n < grid.slab() ? n : 0);
        const auto advance = [&](auto at, auto from_left, auto to_right) {
            std::array<Vec<T>, N> u;
            for (int k = 0; k < N; ++k) u[k] = at(on.dual_before[k]);
            const Vec<T> old = at(on.beta), behind = at(on.ahead);
            Vec<T> change = at(on.y) - old;
            change += scale[0] * (at(on.dual[0]) - u[0]);
            if constexpr (N == 3) change += scale[1] * (at(on.dual[1]) - at(beside));
            change += scale[N - 1] * (at(on.dual[N - 1]) - from_left(at(on.dual[N - 1] - 1)));
            const Vec<T> ahead = old + leap * change;

            u[0] += step[0] * (ahead - behind);
            if constexpr (N == 3) u[1] += step[1] * (at(beyond) - behind);
            u[N - 1] += step[N - 1] * to_right(at(on.ahead + 1) - behind);
            u = balls.project(at, u);
            at.put(on.beta, old + pull * change);
            at.put(on.ahead, ahead);
            for (int k = 0; k < N; ++k) at.put(on.dual_before[k], u[k]);
        };
        const auto all = [](Vec<T> v) { return v; };
        const auto masked = [](Vec<T> mask) { return [mask](Vec<T> v) { return mask * v; }; };
        if (last) advance(At<T, true>{start}, masked(not_first), all);
        for (Index x = width; x < last; x += width) advance(At<T, true>{start + x}, all, all);
        if (last && last + width == n)
            advance(At<T, true>{start + last}, all, masked(not_last));
        else
            advance(At<T, false>{start + last, int(n - last)}, masked(last ? T(1) : not_first),
                    masked(not_last));
    }
}

template <int N, class T>
void wavefront(const Grid& grid, const Penalty& penalty, int threads, const T* y, T* beta_array,
               T* dual_array, const Stride* strides, Index depth) {
    const Bands bands(grid, threads);
    const auto betas = views(grid, bands, beta_array, 1, int(depth));
    const auto duals = views(grid, bands, dual_array, N, int(depth));

    parallel_for(bands.count, [&](int band) {
        const FlushSubnormals flush;
        const BandView<T>&beta = betas[band], &dual = duals[band];
        // The slabs beyond the band go wrong from the outside in, by one for each step.
        const Index low = std::max(bands.begin(band) - depth, Index(0));
        const Index high = std::min(bands.end(band) + depth, grid.size[0]);
        // Each step's `ahead`, and zeros that stand for the slabs outside. Steps of 0 keep them so.
        const Scratch<T> slabs((depth + 1) * grid.pitch());
        std::fill_n(slabs.data(), (depth + 1) * grid.pitch(), T(0));
        T* const zeros = slabs.data() + depth * grid.pitch();
        std::array<T*, N> outside;
        outside.fill(zeros);

        const auto take = [&](Index step, Index i) {
            const auto [pull, lead, size] = strides[step];
            Front<N, T> on{zeros, zeros, outside, outside, slabs.data() + step * grid.pitch()};
            std::array<T, N> steps{};
            if (i < high)
                on.y = y + i * grid.slab(), on.beta = beta(i), on.dual = dual.template parts<N>(i);
            if (i > low) {
                on.dual_before = dual.template parts<N>(i - 1);
                for (int k = i == high; k < N; ++k) steps[k] = T(size * grid.scale[grid.axis(k)]);
            }
            const T pulled = i < high ? T(pull) : T(0);
            with_balls<T>(grid, penalty, std::max(i - 1, low), [&](const auto balls) {
                if constexpr (decltype(balls)::rows == N)
                    step_slab<N, T>(grid, balls, on, zeros, pulled, pulled * T(1 + lead), steps);
            });
        };
        for (Index front = low; front < high + depth; ++front)
            for (Index step = 0; step < depth; ++step)
                if (const Index i = front - step; i >= low && i <= high) take(step, i);
    });
}

template <class T>
void alternate(const Grid& grid, const Penalty& penalty, int threads, const T* y, T* beta, T* dual,
               const std::vector<Stride>& strides) {
    const Index slab_bytes = grid.slab() * (grid.directions() + 3) * sizeof(T);
    const Index most = std::clamp<Index>(wavefront_bytes / slab_bytes, 1, longest_wavefront);
    const auto pass = grid.dimensions() == 2 ? wavefront<2, T> : wavefront<3, T>;
    for (Index done = 0, count = strides.size(); done < count; done += most)
        pass(grid, penalty, threads, y, beta, dual, &strides[done], std::min(most, count - done));
}

}  // namespace tfd
