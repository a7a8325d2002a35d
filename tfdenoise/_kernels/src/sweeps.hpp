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
                                       pitch = grid.pitch(), t = Vec<T>(step), slab = grid.slab(),
                                       later = beta(i), reach = grid.reach()](
                                          auto at, const auto& slope, auto& length, auto& rise) {
                        for (int k = 0; k < N; ++k) prefetch(u[k], slab + at.offset);
                        prefetch(later, (reach + 1) * slab + at.offset);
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

    TFD_INLINE void prefetch(Index offset) const {
        floats ? tfd::prefetch(floats, offset) : tfd::prefetch(doubles, offset);
    }
    template <class Body> void visit(Index offset, Body body) const {
        floats ? body(floats + offset) : body(doubles + offset);
    }
};

// The sizes of one ADMM iteration; see Problem.split.
template <class T> struct Splitting {
    T rho, keep, push;
};

// The first half of Problem.split, on the slabs that are asked for, which must follow each other.
template <class T> class Residual {
    const Grid& grid;
    const Data y;
    const Source<T> beta;
    const Forward<T> differences;
    Source<T> pulls;

  public:
    Residual(const Grid& grid, const Penalty& penalty, Data y, const Source<T>& beta,
             const BandView<T>& state, Splitting<T> sizes)
        : grid(grid), y(y), beta(beta), differences(grid, beta) {
        pulls = adjoint<T>(grid, 1, [this, &grid, &penalty, &state, sizes](Index i, T* pull) {
            with_balls<T>(grid, penalty, i, [&](const auto balls) {
                constexpr int N = decltype(balls)::rows;
                const auto advance = [balls, pull, sizes, pitch = grid.pitch(), slab = grid.slab(),
                                      i, data = this->y, later = this->beta(i),
                                      reach = grid.reach(), v = state.template parts<N>(i)](
                                         auto at, const auto& d, auto&, auto&) {
                    // This loop has the most arithmetic, so it fetches for the others.
                    for (int k = 0; k < N; ++k) prefetch(v[k], slab + at.offset);
                    prefetch(later, (reach + 1) * slab + at.offset);
                    data.prefetch(i * slab + at.offset);
                    std::array<Vec<T>, N> now;
                    for (int k = 0; k < N; ++k) now[k] = at(v[k]);
                    auto u = balls.project(at, now);
                    for (int k = 0; k < N; ++k)
                        now[k] = u[k] + sizes.keep * (now[k] - u[k]) + sizes.push * d[k];
                    u = balls.project(at, now);
                    for (int k = 0; k < N; ++k) {
                        at.put(v[k], now[k]);
                        at.put(pull + k * pitch, u[k] + (sizes.rho * d[k] - (now[k] - u[k])));
                    }
                };
                differences.template visit<N>(i, advance);
            });
        });
    }
    Residual(const Residual&) = delete;

    // Advance the state, and write the residual of β's linear system, its lines `pitch` apart.
    void write(Index i, T* out, Index pitch) const {
        const Index n = grid.size[2];
        const T *pull = pulls(i), *now = beta(i);
        for (Index start = 0; start < grid.slab(); start += n, out += pitch, pull += n, now += n)
            y.visit(i * grid.slab() + start, [=](const auto* data) {
                each<T>(n, [=](auto at) { at.put(out, at(data) - at(now) - at(pull)); });
            });
    }
};

// The whole residual, in slabs of `padded[1]` × `padded[2]`.
template <class T>
void write_residual(const Grid& grid, const Penalty& penalty, int threads, Data y, const T* beta,
                    T* state, Splitting<T> sizes, T* out, std::array<Index, 3> padded) {
    const Bands bands(grid, threads);
    const auto states = views(grid, bands, state, grid.directions(), grid.reach());
    parallel_for(bands.count, [&](int band) {
        const FlushSubnormals flush;
        const Residual<T> residual(grid, penalty, y, slabs_of(grid, beta), states[band], sizes);
        for (Index i = bands.begin(band); i < bands.end(band); ++i)
            residual.write(i, out + i * padded[1] * padded[2], padded[2]);
    });
}

// Problem.certify, in double precision whatever the arrays hold, over the pixels from `low` to
// `high`. Returns a Certificate's fields.
inline std::array<double, 3> certify(const Grid& grid, const Penalty& penalty, int threads, Data y,
                                     Data beta, Data dual, std::array<Index, 3> low,
                                     std::array<Index, 3> high) {
    using V = Vec<double>;
    const Index size = grid.slab();
    const Bands bands(grid, threads);
    SlabSums<3> sums(grid);
    std::vector<double> counts(size);
    for (Index line = low[1]; line < high[1]; ++line)
        std::fill_n(&counts[line * grid.size[2] + low[2]], high[2] - low[2], 1.0);
    const double* const counted = counts.data();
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
                const auto weigh = [balls, rows, counted, pitch = grid.pitch(), y, beta, dual,
                                    here = i * size, size, pixels = grid.pixels(),
                                    reach = grid.reach()](auto at, const auto& d, auto& value,
                                                          auto& slack) {
                    for (int k = 0; k < N; ++k) dual.prefetch(k * pixels + here + size + at.offset);
                    beta.prefetch(here + (reach + 1) * size + at.offset);
                    y.prefetch(here + at.offset);
                    std::array<V, N> u;
                    for (int k = 0; k < N; ++k) u[k] = at(rows + k * pitch);
                    u = balls.project(at, u);
                    V term = balls.penalty(at, d);
                    value.add_product(term, at(counted));
                    for (int k = 0; k < N; ++k) {
                        term = term - u[k] * d[k];
                        at.put(rows + k * pitch, u[k]);
                    }
                    slack.add_product(term, at(counted));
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
                each<double>(size, [&loss, &mismatch, data, now, shift, counted](auto at) {
                    const V removed = at(data) - at(now), rest = removed - at(shift);
                    loss += at(counted) * removed * removed;
                    mismatch += at(counted) * rest * rest;
                });
                sums[i][0] += total(loss) / 2;
                sums[i][1] = total(mismatch) / 2;
            });
        }
    });
    for (Index i = 0; i < grid.size[0]; ++i)
        if (i < low[0] || i >= high[0]) sums[i] = {};
    auto certificate = sums.total();
    certificate[2] = std::max(certificate[2], 0.0);
    return certificate;
}

}  // namespace tfd
