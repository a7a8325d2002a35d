// Problem.split on a picture, in one pass through memory.
//
// Rows of the residual are transformed as they arise, and wait in a ring. The inverse of the linear
// system reaches only `lead` rows, so a block of rows can be solved, transformed back and added to
// β as soon as that many more have arrived. Blocks do not depend on the number of threads, and so
// neither does the result.
#pragma once

#include <optional>

#include "lines.hpp"
#include "recursion.hpp"
#include "sweeps.hpp"

namespace tfd {

// Shorter blocks spend more on their run-up, and longer ones leave the cache.
constexpr Index rows_per_block = 128;

// One thread's transformed rows, in batches of `lanes`.
template <class T> class RowRing {
    static constexpr int width = Vec<T>::width, lanes = 2 * width;

    const Index height, columns, lead, strips, batches, pitch;
    const Dct<T>& dct;
    const Scratch<T> samples;
    const std::unique_ptr<Pair<T>[]> ring, column;

    Pair<T>* batch(Index row) const {
        return ring.get() + (row / lanes + batches) % batches * strips * lanes;
    }

    // Between `lanes` frequencies with a row in each lane, and rows with a frequency in each.
    TFD_FLATTEN static void flip(const Pair<T>* from, Pair<T>* to) {
        for (int half = 0; half < 2; ++half)
            for (int part = 0; part < 2; ++part) {
                Vec<T> block[width];
                for (int k = 0; k < width; ++k)
                    block[k] = part ? from[half * width + k].im : from[half * width + k].re;
                transpose(block);
                for (int k = 0; k < width; ++k)
                    (half ? to[part * width + k].im : to[part * width + k].re) = block[k];
            }
    }

  public:
    RowRing(const Grid& grid, const Dct<T>& dct, Index lead, Index longest_block)
        : height(grid.size[0]),
          columns(grid.size[2]),
          lead(lead),
          strips((dct.length + lanes - 1) / lanes),
          batches((longest_block + 2 * lead + lanes - 1) / lanes),
          pitch(grid.pitch()),
          dct(dct),
          samples(lanes * pitch),
          ring(new Pair<T>[batches * strips * lanes]),
          column(new Pair<T>[batches * lanes]) {}

    // Take in the batch of rows from `first` on.
    void fill(Index first, const Residual<T>& residual) const {
        T* lines[lanes];
        for (int k = 0; k < lanes; ++k) {
            const bool exists = first + k < height;
            lines[k] = exists ? samples.data() + k * pitch : lines[k - 1];
            if (exists) residual.write(first + k, lines[k], 0);
        }
        Pair<T>* const buffer = batch(first);
        gather(lines, columns, dct.slots(), buffer);
        dct.forward(buffer, columns);
        std::fill(buffer + dct.length, buffer + strips * lanes, Pair<T>{T(0), T(0)});
    }

    // Add the solution on a block of rows to β. The next block needs this one's last `lead` rows,
    // so the solution is stored that much earlier in the ring.
    void solve(Index begin, Index end, const Recursion<T>& recursion, T* beta) const {
        const Index low = begin - lead, high = end + lead;
        std::vector<Pair<T>*> held;
        for (Index i = low; i < high; i += lanes) held.push_back(batch(i));
        const auto row = [&](Index i) -> Pair<T>& { return column[i - low]; };

        for (Index strip = 0; strip < strips; ++strip) {
            for (Index i = std::max(low, Index(0)); i < std::min(high, height); i += lanes)
                flip(held[(i - low) / lanes] + strip * lanes, &row(i));
            for (Index i = height; i < high; ++i) row(i) = row(i - 1 - 2 * (i % height));
            for (Index i = low; i < 0; ++i) row(i) = row(-1 - i);
            const auto fetch_next = [from = held.data(), next = (strip + 1) * lanes](size_t k) {
                prefetch(from[k / lanes], next + k % lanes);
            };
            recursion.solve(strip, column.get(), high - low, lead, fetch_next);
            for (Index i = begin; i < end; i += lanes)
                flip(&row(i), held[(i - begin) / lanes] + strip * lanes);
        }
        for (Index i = begin; i < end; i += lanes) {
            T* lines[lanes];
            for (int k = 0; k < lanes; ++k) lines[k] = beta + std::min(i + k, end - 1) * columns;
            Pair<T>* const buffer = held[(i - begin) / lanes];
            dct.inverse(buffer);
            scatter<true>(buffer, columns, dct.slots(), lines,
                          int(std::min<Index>(lanes, end - i)));
        }
    }
};

// Rows are transformed at `length`.
template <class T>
void split_streamed(const Grid& grid, const Penalty& penalty, int threads, Data y, T* beta,
                    T* state, Splitting<T> sizes, Index length, Index lead) {
    constexpr int lanes = 2 * Vec<T>::width;
    const Index height = grid.size[0];
    lead = (lead + lanes - 1) / lanes * lanes;
    // An even number of blocks gives two threads equal shares.
    const Index pairs = height / std::max(rows_per_block, 2 * lead) / 2;
    const Runs blocks{height, int(std::max(2 * pairs, Index(1))), lanes};
    const Runs bands{blocks.count, std::min(blocks.count, useful_threads(grid, threads))};
    const auto dct = Dct<T>::of_length(length);
    const Recursion<T> recursion(grid, *dct, sizes.rho);

    // The copies are too large to leave to one thread.
    std::vector<std::optional<BandView<T>>> betas(bands.count), states(bands.count);
    parallel_for(bands.count, [&](int band) {
        const Index begin = blocks.begin(int(bands.begin(band)));
        const Index end = blocks.begin(int(bands.end(band)));
        betas[band].emplace(grid, beta, 1, begin, end, lead + 2 * grid.reach());
        states[band].emplace(grid, state, grid.directions(), begin, end, lead + grid.reach());
    });
    parallel_for(bands.count, [&](int band) {
        const FlushSubnormals flush;
        const Source<T> old = [&view = *betas[band]](Index i) { return view(i); };
        const Residual<T> residual(grid, penalty, y, old, *states[band], sizes);
        const RowRing<T> ring(grid, *dct, lead, height / blocks.count + lanes);
        int block = int(bands.begin(band));
        for (Index next = std::max(blocks.begin(block) - lead, Index(0)); block < bands.end(band);
             ++block) {
            for (; next < std::min(blocks.end(block) + lead, height); next += lanes)
                ring.fill(next, residual);
            ring.solve(blocks.begin(block), blocks.end(block), recursion, beta);
        }
    });
}

}  // namespace tfd
