// The fused sweeps of problem/problem.py: each is one pass of D, a projection and Dᵀ over the grid.
//
// The inner loops capture what they use by value. Otherwise the compiler must assume that each
// store changes it.
#pragma once

#include "balls.hpp"
#include "bands.hpp"

namespace tfd {

template <class T>
TFD_FLATTEN double sum_of_squares(const Grid& grid, const Forward<T>& rows, Index i) {
    double result = 0;
    with_constant(grid.directions(), [&](auto count) {
        const auto add = [](auto, const auto& group, auto& first, auto& rest) {
            first.add_product(group[0], group[0]);
            for (size_t k = 1; k < group.size(); ++k) rest.add_product(group[k], group[k]);
        };
        const auto [first, rest] = rows.template visit<decltype(count)::value>(i, add);
        result = first + rest;
    });
    return result;
}

// Problem.ascend. Returns the fields of a Move.
template <class T>
std::array<double, 4> ascend(const Grid& grid, const Penalty& penalty, int threads, T* beta_array,
                             T* dual_array, T step, bool curvature) {
    const Bands bands(grid, threads);
    const int halo = grid.reach() * (1 + curvature);
    const auto betas = views(grid, bands, beta_array, 1, halo + grid.reach());
    const auto duals = views(grid, bands, dual_array, grid.directions(), halo);
    SlabSums<4> sums(grid);

    parallel_for(bands.count, [&](int band) {
        const FlushSubnormals flush;
        const BandView<T>&beta = betas[band], &dual = duals[band];
        const Index begin = bands.begin(band), end = bands.end(band);
        const Forward<T> gradient(grid, [&](Index i) { return beta(i); });

        const Source<T> shifts =
            adjoint<T>(grid, curvature ? grid.window() : 1, [&](Index i, T* change) {
                with_balls<T>(grid, penalty, i, [&](const auto balls) {
                    constexpr int N = decltype(balls)::rows;
                    const auto move = [balls, change, u = dual.template parts<N>(i),
                                       pitch = grid.pitch(), t = Vec<T>(step)](
                                          auto at, const auto& slope, auto& length, auto& rise) {
                        std::array<Vec<T>, N> old, moved;
                        for (int k = 0; k < N; ++k)
                            old[k] = at(u[k]), moved[k] = old[k] + t * slope[k];
                        moved = balls.project(at, moved);
                        for (int k = 0; k < N; ++k) {
                            const Vec<T> s = moved[k] - old[k];
                            at.put(u[k], moved[k]);
                            at.put(change + k * pitch, s);
                            length.add_product(s, s);
                            rise.add_product(s, slope[k]);
                        }
                    };
                    const auto [length, rise] = gradient.template visit<N>(i, move);
                    if (i >= begin && i < end) sums[i][0] = length, sums[i][3] = rise;
                });
            });
        const Forward<T> bend(grid, shifts);

        for (Index i = begin; i < end; ++i) {
            if (curvature) sums[i][2] = sum_of_squares(grid, bend, i);
            Sum<T> effect;
            each<T>(grid.slab(), [&effect, shift = shifts(i), out = beta(i)](auto at) {
                const Vec<T> s = at(shift);
                at.put(out, at(out) - s);
                effect.add_product(s, s);
            });
            sums[i][1] = effect.value();
        }
    });
    auto move = sums.total();
    move[3] -= move[1] / 2;
    return move;
}

// An array of floats or doubles. Sweeps read y through it, in a precision of their own.
struct Data {
    const float* floats;
    const double* doubles;

    template <class Body> void visit(Index offset, Body body) const {
        floats ? body(floats + offset) : body(doubles + offset);
    }
};

// The first half of Problem.split: advance `state`, and write the residual of β's linear system to
// `residual`, whose slabs are `padded[1]` × `padded[2]`.
template <class T>
void split(const Grid& grid, const Penalty& penalty, int threads, Data y, const T* beta,
           T* state_array, T* residual, std::array<Index, 3> padded, T rho, T keep, T push) {
    const Bands bands(grid, threads);
    const auto states = views(grid, bands, state_array, grid.directions(), grid.reach());

    parallel_for(bands.count, [&](int band) {
        const FlushSubnormals flush;
        const Forward<T> differences(grid, slabs_of(grid, beta));

        const Source<T> pulls = adjoint<T>(grid, 1, [&](Index i, T* pull) {
            with_balls<T>(grid, penalty, i, [&](const auto balls) {
                constexpr int N = decltype(balls)::rows;
                const auto advance = [balls, pull, rho, keep, push, pitch = grid.pitch(),
                                      v = states[band].template parts<N>(i)](auto at, const auto& d,
                                                                             auto&, auto&) {
                    std::array<Vec<T>, N> now;
                    for (int k = 0; k < N; ++k) now[k] = at(v[k]);
                    auto u = balls.project(at, now);
                    for (int k = 0; k < N; ++k)
                        now[k] = u[k] + keep * (now[k] - u[k]) + push * d[k];
                    u = balls.project(at, now);
                    for (int k = 0; k < N; ++k) {
                        at.put(v[k], now[k]);
                        at.put(pull + k * pitch, u[k] + (rho * d[k] - (now[k] - u[k])));
                    }
                };
                differences.template visit<N>(i, advance);
            });
        });

        const Index n = grid.size[2];
        for (Index i = bands.begin(band); i < bands.end(band); ++i)
            for (Index line = 0; line < grid.size[1]; ++line) {
                const Index offset = i * grid.slab() + line * n;
                const T *now = beta + offset, *pull = pulls(i) + line * n;
                T* out = residual + (i * padded[1] + line) * padded[2];
                y.visit(offset, [=](const auto* data) {
                    each<T>(n, [=](auto at) { at.put(out, at(data) - at(now) - at(pull)); });
                });
            }
    });
}

// Problem.certify, in double precision whatever the arrays hold. Returns a Certificate's fields.
inline std::array<double, 3> certify(const Grid& grid, const Penalty& penalty, int threads, Data y,
                                     Data beta, Data dual) {
    using V = Vec<double>;
    const Index size = grid.slab();
    const Bands bands(grid, threads);
    SlabSums<3> sums(grid);
    const auto widen_slab = [size](Data source, Index offset, double* out) {
        source.visit(offset, [=](const auto* slab) {
            each<double>(size, [=](auto at) { at.put(out, at(slab)); });
        });
    };

    parallel_for(bands.count, [&](int band) {
        const Index begin = bands.begin(band), end = bands.end(band);
        const Source<double> betas = stream<double>(
            grid, 1, grid.window(), [&](Index i, double* out) { widen_slab(beta, i * size, out); });
        const Forward<double> differences(grid, betas);

        const Source<double> explained = adjoint<double>(grid, 1, [&](Index i, double* rows) {
            for (int k = 0; k < grid.directions(); ++k)
                widen_slab(dual, k * grid.pixels() + i * size, rows + k * grid.pitch());
            with_balls<double>(grid, penalty, i, [&](const auto balls) {
                constexpr int N = decltype(balls)::rows;
                const auto weigh = [balls, rows, pitch = grid.pitch()](auto at, const auto& d,
                                                                       auto& value, auto& slack) {
                    std::array<V, N> u;
                    for (int k = 0; k < N; ++k) u[k] = at(rows + k * pitch);
                    u = balls.project(at, u);
                    V term = balls.penalty(at, d);
                    value.add_product(term, 1.0);
                    for (int k = 0; k < N; ++k) {
                        term = term - u[k] * d[k];
                        at.put(rows + k * pitch, u[k]);
                    }
                    slack.add_product(term, 1.0);
                };
                const auto [value, slack] = differences.template visit<N>(i, weigh);
                if (i >= begin && i < end) sums[i][0] = value, sums[i][2] = slack;
            });
            clear_border_rows(grid, i, rows);
        });

        for (Index i = begin; i < end; ++i) {
            const double* shift = explained(i);
            const double* now = betas(i);
            y.visit(i * size, [&](const auto* data) {
                V loss = 0.0, mismatch = 0.0;
                each<double>(size, [&loss, &mismatch, data, now, shift](auto at) {
                    const V removed = at(data) - at(now), rest = removed - at(shift);
                    loss += removed * removed;
                    mismatch += rest * rest;
                });
                sums[i][0] += total(loss) / 2;
                sums[i][1] = total(mismatch) / 2;
            });
        }
    });
    auto certificate = sums.total();
    certificate[2] = std::max(certificate[2], 0.0);
    return certificate;
}

}  // namespace tfd
