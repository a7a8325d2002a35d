// How threads share a sweep.
//
// They take bands of slabs and recompute the few slabs that they need of their neighbours. Sums are
// kept per slab and added in order. So no result depends on the number of threads.
#pragma once

#include "stencil.hpp"
#include "team.hpp"

namespace tfd {

// Below this many pixels a thread costs more than it saves.
constexpr Index pixels_per_thread = 16384;

inline int useful_threads(const Grid& grid, int threads) {
    return int(std::clamp<Index>(grid.pixels() / pixels_per_thread, 1, std::max(threads, 1)));
}

// Runs of slabs, which start at multiples of `step`.
struct Runs {
    Index slabs;
    int count;
    Index step = 1;

    Index begin(int run) const { return run == count ? slabs : slabs * run / count / step * step; }
    Index end(int run) const { return begin(run + 1); }
};

// A run for each thread.
struct Bands : Runs {
    Bands(const Grid& grid, int threads)
        : Runs{grid.size[0], int(std::clamp<Index>(grid.size[0] / grid.window(), 1,
                                                   useful_threads(grid, threads)))} {}
};

// One band's view of `parts` grids: its own slabs in place, and private copies of those near it,
// taken before any thread writes.
template <class T> class BandView {
    T* array;
    Index slab, pixels, first, begin, end, outside;
    Scratch<T> copies;

  public:
    BandView(const Grid& grid, T* array, int parts, Index begin, Index end, Index halo)
        : array(array),
          slab(grid.slab()),
          pixels(grid.pixels()),
          first(std::max(begin - halo, Index(0))),
          begin(begin),
          end(end),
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

    template <int N> std::array<T*, N> parts(Index i) const {
        std::array<T*, N> all;
        for (int part = 0; part < N; ++part) all[part] = (*this)(i, part);
        return all;
    }
};

template <class T>
std::vector<BandView<T>> views(const Grid& grid, const Bands& bands, T* array, int parts,
                               int halo) {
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

}  // namespace tfd
