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
};

// Gives slab i of some array.
template <class T> using Source = std::function<const T*(Index)>;

template <class T> class Scratch {
    std::unique_ptr<Vec<T>[]> vectors;

  public:
    explicit Scratch(Index size) : vectors(new Vec<T>[size / Vec<T>::width + 1]) {}
    T* data() const { return reinterpret_cast<T*>(vectors.get()); }
};

// Slabs that fill(i, out) computes on demand. The last `depth` are kept, so each is computed once
// as long as requests go back no further than that.
template <class T, class Fill> Source<T> stream(Index size, int depth, Fill fill) {
    struct Ring {
        Scratch<T> slabs;
        std::vector<Index> held;
    };
    const Index stride = (size / Vec<T>::width + 1) * Vec<T>::width;
    const auto ring =
        std::make_shared<Ring>(Ring{Scratch<T>(stride * depth), std::vector<Index>(depth, -1)});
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
    return stream<T>(grid.slab(), depth, [=](Index i, T* slab) {
        const T* before = source(grid.clamp(i - 1));
        const T* here = source(i);
        const T* after = source(grid.clamp(i + 1));
        const Index lines = grid.size[1], n = grid.size[2];
        const T w0 = weight[0], w1 = weight[1], w2 = weight[2];
        for (Index line = 0; line < lines; ++line) {
            const T *up = before + line * n, *mid = here + line * n, *down = after + line * n;
            T* out = slab + line * n;
            const auto at_end = [=](Index x, Index neighbour) {
                out[x] = w0 * ((mid[x] - up[x]) + (mid[x] - down[x])) + w2 * (mid[x] - mid[neighbour]);
            };
            at_end(0, n > 1);
            each<T>(n - 2, [=](auto at) {
                const auto centre = at(mid + 1);
                at.put(out + 1, w0 * ((centre - at(up + 1)) + (centre - at(down + 1))) +
                                    w2 * ((centre - at(mid)) + (centre - at(mid + 2))));
            });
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

// Zero the rows of slab i whose last difference would cross the border.
template <class T> void clear_border_rows(const Grid& grid, Index i, T* rows) {
    if (!grid.ends_in_gradient()) return;
    const Index size = grid.slab(), n = grid.size[2];
    if (i + 1 == grid.size[0]) std::fill_n(rows, size, T(0));
    if (grid.dimensions() == 3) std::fill_n(rows + 2 * size - n, n, T(0));
    T* last = rows + (grid.dimensions() - 1) * size;
    for (Index end = n - 1; end < size; end += n) last[end] = 0;
}

// Dβ. Slab i holds the rows of slab i for each direction in turn.
template <class T> Source<T> forward(const Grid& grid, const Source<T>& beta) {
    if (grid.directions() == 1) return laplacians(grid, 0, beta, 1);
    std::vector<Source<T>> branches;
    for (int branch = 0; branch < grid.branches(); ++branch)
        branches.push_back(laplacians(grid, branch, beta, 2));
    const Index size = grid.slab(), n = grid.size[2];
    return stream<T>(grid.directions() * size, 1, [=](Index i, T* slab) {
        for (int direction = 0; direction < grid.directions(); ++direction) {
            const Source<T>& source = branches[grid.per_axis ? direction : 0];
            const int axis = grid.axis(direction);
            const T scale = T(grid.scale[axis]);
            const T* here = source(i);
            T* out = slab + direction * size;
            if (!grid.ends_in_gradient()) {
                std::copy_n(here, size, out);
                continue;
            }
            // Every branch looks ahead alike, which lets a sweep overwrite β behind itself.
            const T* after = source(grid.clamp(i + 1));
            const Index shift = axis == 0 ? 0 : axis == 1 ? n : 1;
            const T* next = axis == 0 ? after : here + shift;
            each<T>(size - shift, [=](auto at) { at.put(out, scale * (at(next) - at(here))); });
        }
        clear_border_rows(grid, i, slab);
    });
}

// out = Gᵀ along one direction at slab i, or out += that. Rows that cross the border must be 0.
template <class T>
void divergence(const Grid& grid, const Source<T>& rows, int direction, Index i, T* out, bool add) {
    const Index size = grid.slab();
    const int axis = grid.axis(direction);
    const T scale = T(grid.scale[axis]);
    const T* before = rows(grid.clamp(i - 1)) + direction * size;
    const T* here = rows(i) + direction * size;
    // The first `edge` elements have no predecessor.
    const Index edge = axis == 0 ? (i ? 0 : size) : axis == 1 ? grid.size[2] : 1;
    for (Index x = 0; x < edge; ++x) out[x] = (add ? out[x] : 0) - scale * here[x];
    const T *previous = axis == 0 ? before : here, *own = here + edge;
    out += edge;
    if (add)
        each<T>(size - edge, [=](auto at) { at.put(out, at(out) + scale * (at(previous) - at(own))); });
    else
        each<T>(size - edge, [=](auto at) { at.put(out, scale * (at(previous) - at(own))); });
}

// Dᵀu, from slabs laid out as `forward` gives them. `rows` must keep a window of slabs, and
// the result keeps `depth`.
template <class T> Source<T> adjoint(const Grid& grid, const Source<T>& rows, int depth) {
    const Index size = grid.slab();
    std::vector<Source<T>> branches;
    for (int branch = 0; branch < grid.branches(); ++branch) {
        Source<T> source = [=](Index i) { return rows(i) + branch * size; };
        if (grid.ends_in_gradient())
            source = stream<T>(size, grid.order ? 3 : depth, [=](Index i, T* out) {
                if (grid.per_axis) return divergence(grid, rows, branch, i, out, false);
                for (int direction = 0; direction < grid.directions(); ++direction)
                    divergence(grid, rows, direction, i, out, direction > 0);
            });
        branches.push_back(laplacians(grid, branch, source, grid.per_axis ? 1 : depth));
    }
    if (branches.size() == 1) return std::move(branches[0]);
    return stream<T>(size, depth, [=](Index i, T* out) {
        std::copy_n(branches[0](i), size, out);
        for (size_t branch = 1; branch < branches.size(); ++branch) {
            const T* part = branches[branch](i);
            each<T>(size, [=](auto at) { at.put(out, at(out) + at(part)); });
        }
    });
}

}  // namespace tfd
