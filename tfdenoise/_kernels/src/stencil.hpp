// D and Dᵀ on a grid, computed one slab at a time so that every intermediate stays in cache.
//
// A grid has three axes, and a slab is one index of the first. A picture is rows × 1 × columns,
// so its slabs are rows, and pictures and volumes run the same code.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "simd.hpp"

namespace tfd {

struct Grid {
    std::array<Index, 3> size;
    std::array<double, 3> scale;  // 0 along the axis that a picture lacks
    int order;
    bool per_axis;

    Index slab() const { return size[1] * size[2]; }
    Index pixels() const { return size[0] * slab(); }
    int dimensions() const { return scale[1] ? 3 : 2; }
    int axis(int direction) const { return scale[1] ? direction : 2 * direction; }
    int laplacians() const { return (order + 1) / 2; }
    bool ends_in_gradient() const { return order % 2 == 0; }
    int directions() const { return per_axis || ends_in_gradient() ? dimensions() : 1; }
    // A branch is a chain of Laplacians: one per direction, or one that all directions share.
    int branches() const { return per_axis ? dimensions() : 1; }
    // How many slabs away D or Dᵀ can look.
    int reach() const { return order / 2 + 1; }
    int window() const { return 2 * reach() + 1; }
    // Repeating the border slab makes differences across the border vanish.
    Index clamp(Index i) const { return std::min(std::max(i, Index(0)), size[0] - 1); }
    // In a slab of rows, the distance from one direction to the next. Zeros lie between them.
    Index pitch() const { return (slab() / 16 + 1) * 16; }
};

// Call body with `count`, from 1 to 3, as a constant.
template <class Body> void with_constant(int count, Body body) {
    if (count == 1) body(std::integral_constant<int, 1>{});
    if (count == 2) body(std::integral_constant<int, 2>{});
    if (count == 3) body(std::integral_constant<int, 3>{});
}

// Gives slab i of some array.
template <class T> using Source = std::function<const T*(Index)>;

template <class T> class Scratch {
    std::unique_ptr<Vec<T>[]> vectors;

  public:
    explicit Scratch(Index size) : vectors(new Vec<T>[size / Vec<T>::width + 1]) {}
    T* data() const { return reinterpret_cast<T*>(vectors.get()); }
};

// Slabs of `parts` directions that fill(i, out) computes on demand. The last `depth` are kept, so
// each is computed once as long as requests go back no further than that.
template <class T, class Fill> Source<T> stream(const Grid& grid, int parts, int depth, Fill fill) {
    struct Ring {
        Scratch<T> slabs;
        std::vector<Index> held;
    };
    const Index stride = parts * grid.pitch();
    const auto ring =
        std::make_shared<Ring>(Ring{Scratch<T>(stride * depth), std::vector<Index>(depth, -1)});
    for (int part = 0; part < parts * depth; ++part) {
        T* const start = ring->slabs.data() + part * grid.pitch();
        std::fill(start + grid.slab(), start + grid.pitch(), T(0));
    }
    return [=](Index i) -> const T* {
        const int slot = int(unsigned(i) % unsigned(depth));
        T* out = ring->slabs.data() + slot * stride;
        if (ring->held[slot] != i) fill(i, out);
        ring->held[slot] = i;
        return out;
    };
}

template <class T> Source<T> slabs_of(const Grid& grid, const T* array) {
    return [array, size = grid.slab()](Index i) { return array + i * size; };
}

template <class T>
Source<T> laplacian(const Grid& grid, int branch, const Source<T>& source, int depth) {
    std::array<T, 3> weight;
    for (int axis = 0; axis < 3; ++axis) {
        const bool used = !grid.per_axis || axis == grid.axis(branch);
        weight[axis] = used ? T(grid.scale[axis] * grid.scale[axis]) : 0;
    }
    return stream<T>(grid, 1, depth, [=](Index i, T* slab) {
        const T* before = source(grid.clamp(i - 1));
        const T* here = source(i);
        const T* after = source(grid.clamp(i + 1));
        const Index lines = grid.size[1], n = grid.size[2];
        const T w0 = weight[0], w1 = weight[1], w2 = weight[2];
        for (Index line = 0; line < lines; ++line) {
            const T *up = before + line * n, *mid = here + line * n, *down = after + line * n;
            T* out = slab + line * n;
            const auto at_end = [=](Index x, Index inner) {
                out[x] = w0 * ((mid[x] - up[x]) + (mid[x] - down[x])) + w2 * (mid[x] - mid[inner]);
            };
            const auto within = [=](Index from, Index to) {
                each<T>(to - from, [=, up = up + from, mid = mid + from, down = down + from,
                                    out = out + from](auto at) {
                    const auto centre = at(mid);
                    at.put(out, w0 * ((centre - at(up)) + (centre - at(down))) +
                                    w2 * ((centre - at(mid - 1)) + (centre - at(mid + 1))));
                });
            };
            // From `even` on, vectors do not straddle cache lines.
            const Index even = std::min<Index>(Vec<T>::width, n - 1);
            at_end(0, n > 1);
            within(1, std::min(even + 1, n - 1));
            within(even, n - 1);
            at_end(n - 1, n - 1 - (n > 1));
            if (w1 == 0) continue;
            const T *left = line ? mid - n : mid, *right = line + 1 < lines ? mid + n : mid;
            each<T>(n, [=](auto at) {
                at.put(out, at(out) + w1 * ((at(mid) - at(left)) + (at(mid) - at(right))));
            });
        }
    });
}

template <class T> Source<T> laplacians(const Grid& grid, int branch, Source<T> source, int depth) {
    for (int left = grid.laplacians(); left > 0; --left)
        source = laplacian(grid, branch, source, left > 1 ? 3 : depth);
    return source;
}

// Dβ. Its last difference is never stored, but taken inside the loop that uses it.
template <class T> class Forward {
    const Grid grid;
    std::vector<Source<T>> branches;
    const std::vector<T> zeros;

  public:
    Forward(const Grid& grid, const Source<T>& beta) : grid(grid), zeros(grid.size[2]) {
        for (int branch = 0; branch < grid.branches(); ++branch)
            branches.push_back(laplacians(grid, branch, beta, 2));
    }

    // Call body(at, rows, first, second) along slab i, with the rows of all N directions at those
    // pixels and two sums to add to. Returns the sums.
    template <int N, class Body> TFD_INLINE std::array<double, 2> visit(Index i, Body body) const {
        Sum<T> first, second;
        constexpr int width = Vec<T>::width;
        const bool gradient = grid.ends_in_gradient();
        const Index n = grid.size[2];
        const T *here[N], *after[N];
        Vec<T> scale[N];
        for (int k = 0; k < N; ++k) {
            // Every branch looks ahead alike, which lets a sweep overwrite β behind itself.
            here[k] = k && !grid.per_axis ? here[0] : branches[k](i);
            after[k] = k && !grid.per_axis ? after[0] : branches[k](grid.clamp(i + gradient));
            scale[k] = gradient ? T(grid.scale[grid.axis(k)]) : T(1);
        }
        for (Index start = 0; start < grid.slab(); start += n) {
            const T *plus[N], *minus[N];
            for (int k = 0; k < N; ++k) {
                const Index shift = k == N - 1 ? 1 : k == 1 && start + n < grid.slab() ? n : 0;
                plus[k] = (k ? here[k] : after[k]) + start + (gradient ? shift : 0);
                minus[k] = gradient ? here[k] + start : zeros.data();
            }
            std::array<Vec<T>, N> rows;
            const auto take = [&](int k, auto at) {
                rows[k] = N == 1 ? at(plus[k]) : scale[k] * (at(plus[k]) - at(minus[k]));
            };
            Index x = 0;
            for (; x + width < n; x += width) {
                for (int k = 0; k < N; ++k) take(k, At<T, true>{x});
                body(At<T, true>{start + x}, rows, first, second);
            }
            // The line's last pixel has no difference along the line.
            const int left = int(n - x);
            for (int k = 0; k < N; ++k) take(k, At<T, false>{x, left - (gradient && k == N - 1)});
            body(At<T, false>{start + x, left}, rows, first, second);
        }
        return {first.value(), second.value()};
    }
};

// Zero the rows of slab i whose last difference would cross the border.
template <class T> void clear_border_rows(const Grid& grid, Index i, T* rows) {
    if (!grid.ends_in_gradient()) return;
    const Index size = grid.slab(), n = grid.size[2];
    if (i + 1 == grid.size[0]) std::fill_n(rows, size, T(0));
    if (grid.dimensions() == 3) std::fill_n(rows + grid.pitch() + size - n, n, T(0));
    T* last = rows + (grid.dimensions() - 1) * grid.pitch();
    for (Index end = n - 1; end < size; end += n) last[end] = 0;
}

// Gᵀ of the N directions from `first` on. The rows that cross the border must be 0.
template <int N, class T>
Source<T> divergence(const Grid& grid, const Source<T>& rows, int first, int depth) {
    const Index n = grid.size[2];
    return stream<T>(grid, 1, depth, [=, zeros = std::vector<T>(n)](Index i, T* slab) {
        const T* const before = rows(grid.clamp(i - 1));
        const T* const here = rows(i);
        for (Index start = 0; start < grid.slab(); start += n) {
            std::array<const T*, N> own{}, previous{};
            std::array<Vec<T>, N> scale;
            for (int k = 0; k < N; ++k) {
                const int axis = grid.axis(first + k);
                own[k] = here + (first + k) * grid.pitch() + start;
                scale[k] = T(grid.scale[axis]);
                if (axis == 0) previous[k] = i ? before + start : zeros.data();
                if (axis == 1) previous[k] = start ? own[k] - n : zeros.data();
                if (axis == 2) previous[k] = own[k] - 1;
            }
            each<T>(n, [own, previous, scale, out = slab + start](auto at) {
                Vec<T> sum = scale[0] * (at(previous[0]) - at(own[0]));
                for (int k = 1; k < N; ++k) sum += scale[k] * (at(previous[k]) - at(own[k]));
                at.put(out, sum);
            });
        }
    });
}

// Dᵀu, where fill(i, out) writes the rows of slab i, a `pitch` apart. It is called once for each
// slab, in order. The result keeps `depth` slabs.
template <class T, class Fill> Source<T> adjoint(const Grid& grid, int depth, Fill fill) {
    // Branches are started one after another, and each then reads the same window.
    const int kept = grid.per_axis ? grid.window() : 3 - grid.ends_in_gradient();
    const Source<T> rows = stream<T>(grid, grid.directions(), kept, fill);
    std::vector<Source<T>> branches;
    for (int branch = 0; branch < grid.branches(); ++branch) {
        Source<T> source = [rows, at = branch * grid.pitch()](Index i) { return rows(i) + at; };
        if (grid.ends_in_gradient())
            with_constant(grid.per_axis ? 1 : grid.directions(), [&](auto count) {
                source =
                    divergence<decltype(count)::value>(grid, rows, branch, grid.order ? 3 : depth);
            });
        branches.push_back(laplacians(grid, branch, source, grid.per_axis ? 1 : depth));
    }
    if (branches.size() == 1) return branches[0];
    return stream<T>(grid, 1, depth, [=](Index i, T* out) {
        const T* sum = branches[0](i);
        for (size_t branch = 1; branch < branches.size(); ++branch, sum = out) {
            const T* part = branches[branch](i);
            each<T>(grid.slab(), [=](auto at) { at.put(out, at(sum) + at(part)); });
        }
    });
}

}  // namespace tfd
