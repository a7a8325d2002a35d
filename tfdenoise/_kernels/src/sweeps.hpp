// The fused sweeps of problem/problem.py: each is one pass of D, a projection and Dᵀ over the grid.
//
// Threads take bands of slabs and recompute the few slabs that they need of their neighbours. Sums
// are kept per slab and added in order. So no result depends on the number of threads.
#pragma once

#include <limits>

#include "stencil.hpp"
#include "team.hpp"

namespace tfd {

struct Penalty {
    double lam;
    bool isotropic;
    const float* weights;  // one per row, or null
};

// Below this many pixels a thread costs more than it saves.
constexpr Index pixels_per_thread = 16384;

inline int useful_threads(const Grid& grid, int threads) {
    return int(std::clamp<Index>(grid.pixels() / pixels_per_thread, 1, std::max(threads, 1)));
}

struct Bands {
    Index slabs;
    int count;

    Bands(const Grid& grid, int threads)
        : slabs(grid.size[0]),
          count(int(std::clamp<Index>(slabs / grid.window(), 1, useful_threads(grid, threads)))) {}
    Index begin(int band) const { return slabs * band / count; }
    Index end(int band) const { return begin(band + 1); }
};

// One band's view of `parts` grids: its own slabs in place, and private copies of those near it,
// taken before any thread writes.
template <class T> class BandView {
    T* array;
    Index slab, pixels, first, begin, end, outside;
    Scratch<T> copies;

  public:
    BandView(const Grid& grid, T* array, int parts, Index begin, Index end, Index halo)
        : array(array), slab(grid.slab()), pixels(grid.pixels()),
          first(std::max(begin - halo, Index(0))), begin(begin), end(end),
          outside(std::min(end + halo, grid.size[0]) - end + begin - first),
          copies(parts * outside * slab) {
        for (int part = 0; part < parts; ++part) {
            const T* whole = array + part * pixels;
            T* out = copies.data() + part * outside * slab;
            out = std::copy(whole + first * slab, whole + begin * slab, out);
            std::copy_n(whole + end * slab, (outside - (begin - first)) * slab, out);
        }
    }

    T* operator()(Index i, int part = 0) const {
        if (i >= begin && i < end) return array + part * pixels + i * slab;
        return copies.data() + (part * outside + i - first - (i < begin ? 0 : end - begin)) * slab;
    }
};

template <class T>
std::vector<BandView<T>> views(const Grid& grid, const Bands& bands, T* array, int parts, int halo) {
    std::vector<BandView<T>> all;
    for (int band = 0; band < bands.count; ++band)
        all.emplace_back(grid, array, parts, bands.begin(band), bands.end(band), halo);
    return all;
}

template <size_t N> class SlabSums {
    std::vector<std::array<double, N>> slabs;

  public:
    explicit SlabSums(const Grid& grid) : slabs(grid.size[0]) {}
    std::array<double, N>& operator[](Index i) { return slabs[i]; }
    std::array<double, N> total() const {
        std::array<double, N> sum{};
        for (const auto& slab : slabs)
            for (size_t k = 0; k < N; ++k) sum[k] += slab[k];
        return sum;
    }
};

// The dual balls of one vector of groups, each of N rows.
template <class T, int N, bool Weighted> struct Balls {
    static constexpr int rows = N;
    using Group = std::array<Vec<T>, N>;
    Vec<T> radius;
    Group weight;

    template <class Position>
    TFD_INLINE Balls(T lam, const float* weights, Index stride, Position at) : radius(lam) {
        if constexpr (Weighted) {
            Vec<T> largest = weight[0] = at(weights);
            for (int k = 1; k < N; ++k) largest = max(largest, weight[k] = at(weights + k * stride));
            radius = radius * largest;
        }
    }

    TFD_INLINE Vec<T> squared_length(Group& group) const {
        Vec<T> sum = T(0);
        for (int k = 0; k < N; ++k) {
            if constexpr (Weighted) group[k] = where_positive(weight[k], group[k]);
            sum += group[k] * group[k];
        }
        return sum;
    }

    TFD_INLINE Group project(Group group) const {
        if constexpr (N == 1) return {min(max(group[0], T(0) - radius), radius)};
        const Vec<T> length = sqrt(squared_length(group));
        const Vec<T> shrink = radius / max(max(length, radius), std::numeric_limits<T>::min());
        for (int k = 0; k < N; ++k) group[k] = group[k] * shrink;
        return group;
    }

    TFD_INLINE Vec<T> penalty(Group group) const {
        return radius * (N == 1 ? abs(group[0]) : sqrt(squared_length(group)));
    }
};

template <class B> struct Tag {
    using type = B;
};

// Call body(Tag<Balls>, first direction, weights) for each set of directions in slab i that the
// norm groups together.
template <class T, class Body>
void for_groups(const Grid& grid, const Penalty& penalty, Index i, Body body) {
    const int rows = penalty.isotropic ? grid.directions() : 1;
    for (int first = 0; first < grid.directions(); first += rows) {
        const auto with = [&](auto n) {
            constexpr int N = decltype(n)::value;
            if (!penalty.weights) return body(Tag<Balls<T, N, false>>{}, first, penalty.weights);
            body(Tag<Balls<T, N, true>>{}, first,
                 penalty.weights + first * grid.pixels() + i * grid.slab());
        };
        if (rows == 1) with(std::integral_constant<int, 1>{});
        if (rows == 2) with(std::integral_constant<int, 2>{});
        if (rows == 3) with(std::integral_constant<int, 3>{});
    }
}

template <class T> double sum_of_squares(const T* values, Index size) {
    Vec<T> even = T(0), odd = T(0);
    each<T>(size, [&](auto at) {
        const Vec<T> sum = even + at(values) * at(values);
        even = odd, odd = sum;  // Two chains hide the latency of the addition.
    });
    return total(even + odd);
}

// Problem.ascend. Returns the fields of a Move.
template <class T>
std::array<double, 4> ascend(const Grid& grid, const Penalty& penalty, int threads, T* beta_array,
                             T* dual_array, T step, bool curvature) {
    const Index size = grid.slab(), pixels = grid.pixels();
    const Bands bands(grid, threads);
    const int halo = grid.reach() * (1 + curvature);
    const auto betas = views(grid, bands, beta_array, 1, halo + grid.reach());
    const auto duals = views(grid, bands, dual_array, grid.directions(), halo);
    SlabSums<4> sums(grid);

    parallel_for(bands.count, [&](int band) {
        const FlushSubnormals flush;
        const BandView<T>&beta = betas[band], &dual = duals[band];
        const Index begin = bands.begin(band), end = bands.end(band);
        const Source<T> gradient = forward<T>(grid, [&](Index i) { return beta(i); });

        const auto move_slab = [&](Index i, T* slab) {
            const T* gradients = gradient(i);
            for_groups<T>(grid, penalty, i, [&](auto tag, int first, const float* weights) {
                using B = typename decltype(tag)::type;
                T* const u = dual(i, first);
                const Index part = B::rows > 1 ? dual(i, first + 1) - u : 0, n = size, all = pixels;
                const T *const d = gradients + first * n, lam = T(penalty.lam), t = step;
                T* const change = slab + first * n;
                Vec<T> length = T(0), rise = T(0);
                each<T>(n, [&](auto at) {
                    typename B::Group old, slope, moved;
                    for (int k = 0; k < B::rows; ++k) {
                        old[k] = at(u + k * part), slope[k] = at(d + k * n);
                        moved[k] = old[k] + t * slope[k];
                    }
                    moved = B(lam, weights, all, at).project(moved);
                    for (int k = 0; k < B::rows; ++k) {
                        const Vec<T> s = moved[k] - old[k];
                        at.put(u + k * part, moved[k]);
                        at.put(change + k * n, s);
                        length += s * s;
                        rise += s * slope[k];
                    }
                });
                if (i >= begin && i < end) sums[i][0] += total(length), sums[i][3] += total(rise);
            });
        };
        const Source<T> shifts =
            adjoint(grid, stream<T>(grid.directions() * size, grid.window(), move_slab), grid.window());
        const Source<T> bend = curvature ? forward(grid, shifts) : nullptr;

        for (Index i = begin; i < end; ++i) {
            if (curvature) sums[i][2] = sum_of_squares(bend(i), grid.directions() * size);
            const T* shift = shifts(i);
            T* out = beta(i);
            Vec<T> effect = T(0);
            each<T>(size, [&effect, shift, out](auto at) {
                const Vec<T> s = at(shift);
                at.put(out, at(out) - s);
                effect += s * s;
            });
            sums[i][1] = total(effect);
        }
    });
    auto move = sums.total();
    move[3] -= move[1] / 2;
    return move;
}

// The first half of Problem.split: advance `state`, and write the residual of β's linear system to
// `residual`, whose slabs are `padded[1]` × `padded[2]`.
template <class T, class Y>
void split(const Grid& grid, const Penalty& penalty, int threads, const Y* y, const T* beta,
           T* state_array, T* residual, std::array<Index, 3> padded, T rho, T keep, T push) {
    const Index size = grid.slab(), pixels = grid.pixels(), columns = grid.size[2];
    const Bands bands(grid, threads);
    const auto states = views(grid, bands, state_array, grid.directions(), grid.reach());

    parallel_for(bands.count, [&](int band) {
        const FlushSubnormals flush;
        const BandView<T>& state = states[band];
        const Source<T> differences = forward(grid, slabs_of(grid, beta));

        const auto pull_slab = [&](Index i, T* slab) {
            const T* rows = differences(i);
            for_groups<T>(grid, penalty, i, [&](auto tag, int first, const float* weights) {
                using B = typename decltype(tag)::type;
                T* const v = state(i, first);
                const Index part = B::rows > 1 ? state(i, first + 1) - v : 0, n = size, all = pixels;
                const T *const d = rows + first * n, lam = T(penalty.lam);
                T* const pull = slab + first * n;
                each<T>(n, [=](auto at) {
                    const B balls(lam, weights, all, at);
                    typename B::Group now;
                    for (int k = 0; k < B::rows; ++k) now[k] = at(v + k * part);
                    auto u = balls.project(now);
                    for (int k = 0; k < B::rows; ++k)
                        now[k] = u[k] + keep * (now[k] - u[k]) + push * at(d + k * n);
                    u = balls.project(now);
                    for (int k = 0; k < B::rows; ++k) {
                        at.put(v + k * part, now[k]);
                        at.put(pull + k * n, u[k] + (rho * at(d + k * n) - (now[k] - u[k])));
                    }
                });
            });
        };
        const Source<T> pulls =
            adjoint(grid, stream<T>(grid.directions() * size, grid.window(), pull_slab), 1);

        for (Index i = bands.begin(band); i < bands.end(band); ++i) {
            const T* slab = pulls(i);
            for (Index line = 0; line < grid.size[1]; ++line) {
                const Y* data = y + i * size + line * columns;
                const T *now = beta + i * size + line * columns, *pull = slab + line * columns;
                T* out = residual + (i * padded[1] + line) * padded[2];
                each<T>(columns, [=](auto at) { at.put(out, at(data) - at(now) - at(pull)); });
            }
        }
    });
}

// Problem.certify, in double precision whatever the arrays hold. Returns a Certificate's fields.
template <class T, class Y>
std::array<double, 3> certify(const Grid& grid, const Penalty& penalty, int threads, const Y* y,
                              const T* beta, const T* dual) {
    using V = Vec<double>;
    const Index size = grid.slab(), pixels = grid.pixels();
    const Bands bands(grid, threads);
    SlabSums<3> sums(grid);

    parallel_for(bands.count, [&](int band) {
        const Index begin = bands.begin(band), end = bands.end(band);
        const Source<double> differences =
            forward(grid, stream<double>(size, grid.window(), [=](Index i, double* out) {
                        const T* slab = beta + i * size;
                        each<double>(size, [=](auto at) { at.put(out, at(slab)); });
                    }));

        const auto feasible_slab = [&](Index i, double* slab) {
            const double* rows = differences(i);
            for_groups<double>(grid, penalty, i, [&](auto tag, int first, const float* weights) {
                using B = typename decltype(tag)::type;
                const Index n = size, all = pixels;
                const T* const v = dual + first * all + i * n;
                const double *const d = rows + first * n, lam = penalty.lam;
                double* const out = slab + first * n;
                V value = 0.0, slack = 0.0;
                each<double>(n, [&](auto at) {
                    const B balls(lam, weights, all, at);
                    typename B::Group u, difference;
                    for (int k = 0; k < B::rows; ++k)
                        u[k] = at(v + k * all), difference[k] = at(d + k * n);
                    u = balls.project(u);
                    V term = balls.penalty(difference);
                    value += term;
                    for (int k = 0; k < B::rows; ++k) {
                        term = term - u[k] * difference[k];
                        at.put(out + k * n, u[k]);
                    }
                    slack += term;
                });
                if (i >= begin && i < end) sums[i][0] += total(value), sums[i][2] += total(slack);
            });
            clear_border_rows(grid, i, slab);
        };
        const Source<double> explained = adjoint(
            grid, stream<double>(grid.directions() * size, grid.window(), feasible_slab), 1);

        for (Index i = begin; i < end; ++i) {
            const double* shift = explained(i);
            const Y* data = y + i * size;
            const T* now = beta + i * size;
            V loss = 0.0, mismatch = 0.0;
            each<double>(size, [&](auto at) {
                const V removed = at(data) - at(now), rest = removed - at(shift);
                loss += removed * removed;
                mismatch += rest * rest;
            });
            sums[i][0] += total(loss) / 2;
            sums[i][1] = total(mismatch) / 2;
        }
    });
    auto certificate = sums.total();
    certificate[2] = std::max(certificate[2], 0.0);
    return certificate;
}

}  // namespace tfd
