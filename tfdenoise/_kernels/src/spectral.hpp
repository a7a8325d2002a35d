// β += (I + ρDᵀD)⁻¹ r, by a DCT along each axis.
#pragma once

#include "bands.hpp"
#include "lines.hpp"

namespace tfd {

template <class T> class SpectralSolve {
    static constexpr int width = Vec<T>::width, lanes = 2 * width;
    // Across the lines, this many strips are moved together, so that whole runs of cache lines are.
    static constexpr int strips = 4;

    const Grid& grid;
    const std::array<Index, 3> length;
    const int threads;
    T* const work;  // size[0] × length[1] × length[2]
    std::array<std::shared_ptr<const Dct<T>>, 3> dct;
    // The Laplacian's eigenvalue at each slot of an axis; for `axis`, already raised to its power.
    std::array<std::vector<T>, 3> eigenvalues;

    // Call body(item, buffer) for each of `count` items.
    template <class Body> void in_parallel(Index count, Index buffer_size, Body body) const {
        const int tasks = int(std::min<Index>(threads, count));
        parallel_for(tasks, [&](int task) {
            const FlushSubnormals flush;
            const std::unique_ptr<Pair<T>[]> buffer(new Pair<T>[buffer_size]);
            for (Index item = count * task / tasks; item < count * (task + 1) / tasks; ++item)
                body(item, buffer.get());
        });
    }

    void transform(int axis, Pair<T>* buffer) const { dct[axis]->forward(buffer, grid.size[axis]); }

    // Along the last axis: forward in place, or, given β, back and added to it.
    void along_lines(T* beta) const {
        const Index count = grid.size[0] * grid.size[1], n = grid.size[2];
        in_parallel((count + lanes - 1) / lanes, length[2], [&](Index item, Pair<T>* buffer) {
            const int used = int(std::min<Index>(lanes, count - item * lanes));
            T *lines[lanes], *results[lanes];
            for (int k = 0; k < lanes; ++k) {
                const Index line = item * lanes + std::min(k, used - 1);
                lines[k] =
                    work + (line / grid.size[1] * length[1] + line % grid.size[1]) * length[2];
                results[k] = beta ? beta + line * n : nullptr;
            }
            if (beta) {
                gather(lines, length[2], in_order, buffer);
                dct[2]->inverse(buffer);
                scatter<true>(buffer, n, dct[2]->slots(), results, used);
            } else {
                gather(lines, n, dct[2]->slots(), buffer);
                transform(2, buffer);
                scatter<false>(buffer, length[2], in_order, lines, used);
            }
        });
    }

    // Along axis 0 or 1. Strips of columns are read as samples or as coefficients, given to
    // process(buffer, first column), and written as samples or as coefficients.
    template <class Process>
    void across_lines(int axis, bool from_samples, bool to_samples, Process process) const {
        const Index columns = axis ? length[2] : length[1] * length[2];
        const Index chunks = (columns + strips * lanes - 1) / (strips * lanes);
        const Index n = length[axis], pitch = n + 1;
        const auto slot = dct[axis]->slots();
        in_parallel(
            chunks * (axis ? grid.size[0] : 1), strips * pitch, [&](Index item, Pair<T>* buffer) {
                const Index first = item % chunks * strips * lanes;
                const Index count = std::min<Index>(strips * lanes, columns - first);
                const int used = int((count + lanes - 1) / lanes);
                T* const corner = work + item / chunks * n * columns + first;
                const auto for_vectors = [=](bool samples, auto action) {
                    for (Index j = 0, rows = samples ? grid.size[axis] : n; j < rows; ++j) {
                        Pair<T>* const pairs = buffer + (samples ? slot(j) : j);
                        T* const row = corner + j * columns;
                        if (count == strips * lanes)
                            for (int s = 0; s < strips; ++s) {
                                action(At<T, true>{s * lanes}, row, pairs[s * pitch].re);
                                action(At<T, true>{s * lanes + width}, row, pairs[s * pitch].im);
                            }
                        else
                            each<T>(count, [=](auto at) {
                                Pair<T>& pair = pairs[at.offset / lanes * pitch];
                                action(at, row, at.offset % lanes ? pair.im : pair.re);
                            });
                    }
                };
                if (count % lanes) std::fill_n(buffer + (used - 1) * pitch, n, Pair<T>{T(0), T(0)});
                for_vectors(from_samples, [](auto at, T* row, Vec<T>& held) { held = at(row); });
                for (int s = 0; s < used; ++s) process(buffer + s * pitch, first + s * lanes);
                for_vectors(to_samples, [](auto at, T* row, Vec<T>& held) { at.put(row, held); });
            });
    }

    template <int Power> void divide(Pair<T>* buffer, Index first, T rho) const {
        T across[lanes];
        for (int k = 0; k < lanes; ++k) {
            const Index column = std::min(first + k, length[1] * length[2] - 1);
            across[k] = eigenvalues[1][column / length[2]] + eigenvalues[2][column % length[2]];
        }
        const Vec<T> re = Vec<T>::load(across), im = Vec<T>::load(across + width);
        const Vec<T> scale =
            T(1 / ((grid.dimensions() == 3 ? 8.0 : 4.0) * length[0] * length[1] * length[2]));
        const auto gain = [=](Vec<T> eigenvalue) {
            Vec<T> power = eigenvalue;
            for (int k = 1; k < Power; ++k) power = power * eigenvalue;
            return scale / (T(1) + rho * power);
        };
        const T* along = eigenvalues[0].data();
        for (Index j = 0, n = length[0]; j < n; ++j)
            buffer[j] = {buffer[j].re * gain(re + along[j]), buffer[j].im * gain(im + along[j])};
    }

  public:
    SpectralSolve(const Grid& grid, std::array<Index, 3> length, int threads, T* work)
        : grid(grid), length(length), threads(useful_threads(grid, threads)), work(work) {
        for (int axis = 0; axis < 3; ++axis) {
            dct[axis] = Dct<T>::of_length(length[axis]);
            for (double unscaled : dct[axis]->laplacian) {
                const double eigenvalue = unscaled * grid.scale[axis] * grid.scale[axis];
                double power = eigenvalue;
                for (int k = 0; grid.per_axis && k < grid.order; ++k) power *= eigenvalue;
                eigenvalues[axis].push_back(T(power));
            }
        }
    }

    void add_to(T* beta, T rho) const {
        const bool volume = grid.dimensions() == 3;
        along_lines(nullptr);
        if (volume)
            across_lines(1, true, false, [&](Pair<T>* strip, Index) { transform(1, strip); });
        across_lines(0, true, true, [&](Pair<T>* strip, Index first) {
            transform(0, strip);
            switch (grid.per_axis ? 0 : grid.order) {
                case 0:
                    divide<1>(strip, first, rho);
                    break;
                case 1:
                    divide<2>(strip, first, rho);
                    break;
                case 2:
                    divide<3>(strip, first, rho);
                    break;
                default:
                    divide<4>(strip, first, rho);
            }
            dct[0]->inverse(strip);
        });
        if (volume)
            across_lines(1, false, true, [&](Pair<T>* strip, Index) { dct[1]->inverse(strip); });
        along_lines(beta);
    }
};

}  // namespace tfd
