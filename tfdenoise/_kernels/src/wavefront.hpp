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

// β += pull·(y − Dᵀu − β) on one slab, and `ahead` = β + lead·(its change). `above` is the first
// direction of u on the slab before, or null at the border.
template <int N, class T>
TFD_FLATTEN void descend(const Grid& grid, const T* y, T* beta, std::array<T*, N> u, const T* above,
                         const T* zeros, T* ahead, T pull, T lead) {
    const Index n = grid.size[2];
    for (Index start = 0; start < grid.slab(); start += n) {
        std::array<const T*, N> own, previous;
        std::array<T, N> scale;
        for (int k = 0; k < N; ++k) own[k] = u[k] + start, scale[k] = T(grid.scale[grid.axis(k)]);
        previous[0] = above ? above + start : zeros;
        previous[1] = start ? own[1] - n : zeros;
        previous[N - 1] = own[N - 1] - 1;
        T *const now = beta + start, *const out = ahead + start;
        const T* const data = y + start;

        // What precedes a line is not its own, so its first pixel is done again without it.
        T first = data[0] - now[0];
        for (int k = 0; k < N; ++k)
            first += scale[k] * (own[k][0] - (k < N - 1 ? previous[k][0] : 0));
        const T moved = now[0] + pull * first;
        each<T>(n, [=](auto at) {
            const Vec<T> old = at(now);
            Vec<T> change = at(data) - old;
            for (int k = 0; k < N; ++k) change += scale[k] * (at(own[k]) - at(previous[k]));
            at.put(now, old + pull * change);
            at.put(out, old + pull * (1 + lead) * change);
        });
        now[0] = moved, out[0] = moved + lead * pull * first;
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
        const std::vector<T> zeros(grid.size[2]);
        const Scratch<T> rings(2 * depth * grid.pitch());
        const auto ahead = [&](Index step, Index i) {
            return rings.data() + (2 * step + (std::min(i, high - 1) & 1)) * grid.pitch();
        };
        std::vector<Forward<T>> gradients;
        for (Index step = 0; step < depth; ++step)
            gradients.emplace_back(grid, [&ahead, step](Index i) { return ahead(step, i); });

        for (Index front = low; front < high + depth; ++front)
            for (Index step = 0; step < depth; ++step) {
                const Index i = front - step;
                const auto [pull, lead, size] = strides[step];
                if (i >= low && i < high)
                    descend<N, T>(grid, y + i * grid.slab(), beta(i), dual.template parts<N>(i),
                                  i > low ? dual(i - 1) : nullptr, zeros.data(), ahead(step, i),
                                  T(pull), T(lead));
                if (i <= low || i > high) continue;
                const Vec<T> t = T(size);
                with_balls<T>(grid, penalty, i - 1, [&](const auto balls) {
                    if constexpr (decltype(balls)::rows == N) {
                        const auto move = [balls, t, u = dual.template parts<N>(i - 1)](
                                              auto at, const auto& slope, auto&, auto&) {
                            std::array<Vec<T>, N> moved;
                            for (int k = 0; k < N; ++k) moved[k] = at(u[k]) + t * slope[k];
                            moved = balls.project(at, moved);
                            for (int k = 0; k < N; ++k) at.put(u[k], moved[k]);
                        };
                        gradients[step].template visit<N>(i - 1, move);
                    }
                });
            }
    });
}

template <class T>
void alternate(const Grid& grid, const Penalty& penalty, int threads, const T* y, T* beta, T* dual,
               const std::vector<Stride>& strides) {
    const Index slab_bytes = grid.slab() * (grid.directions() + 4) * sizeof(T);
    const Index most = std::clamp<Index>(wavefront_bytes / slab_bytes, 1, longest_wavefront);
    const auto pass = grid.dimensions() == 2 ? wavefront<2, T> : wavefront<3, T>;
    for (Index done = 0, count = strides.size(); done < count; done += most)
        pass(grid, penalty, threads, y, beta, dual, &strides[done], std::min(most, count - done));
}

}  // namespace tfd
