// (I + ρDᵀD)⁻¹ down the columns of a picture whose rows have been transformed.
//
// At each frequency along the rows the system is a band, and the same in every row. It factors into
// one recursion down the column and its mirror image, each with a term for every pole of the
// inverse.
#pragma once

#include "dct.hpp"
#include "stencil.hpp"

namespace tfd {

template <class T> class Recursion {
    static constexpr int width = Vec<T>::width, lanes = 2 * width, most_poles = 4;
    using Complex = std::complex<double>;

    // Of `lanes` frequencies: the gain, and then the weights of the rows before.
    struct Taps {
        T values[1 + most_poles][lanes];
    };
    const int poles;
    std::vector<Taps> strips;

    // The z inside the unit circle for which z + 1/z = 2 + 2h.
    static Complex pole(Complex h) {
        const Complex square = h * (h + 2.0);
        const double large =
            std::sqrt((std::sqrt(std::norm(square)) + std::abs(square.real())) / 2);
        const double small = square.imag() / (2 * large);
        const Complex root = square.real() > 0 ? Complex(large, small) : Complex(small, large);
        const Complex plus = 1.0 + h + root, minus = 1.0 + h - root;
        const Complex outside = std::norm(plus) > std::norm(minus) ? plus : minus;
        return std::conj(outside) / std::norm(outside);
    }

    template <int Poles, bool Scaled, class Other>
    static void run(const Taps& taps, Pair<T>* row, Index count, Index step, Other meanwhile) {
        Pair<T> tap[1 + Poles], before[Poles];
        for (int k = 0; k <= Poles; ++k)
            tap[k] = {Vec<T>::load(taps.values[k]), Vec<T>::load(taps.values[k] + width)};
        std::fill_n(before, Poles, Pair<T>{T(0), T(0)});
        for (Index k = 0; k < count; ++k, row += step) {
            meanwhile(k);
            Pair<T> sum = *row;
            if (Scaled) sum = {sum.re * tap[0].re, sum.im * tap[0].im};
            // The latest row comes last, so that the other terms need not wait for it.
            for (int m = Poles - 1; m >= 0; --m) {
                sum.re += tap[m + 1].re * before[m].re, sum.im += tap[m + 1].im * before[m].im;
                if (m) before[m] = before[m - 1];
            }
            *row = before[0] = sum;
        }
    }

  public:
    // It also undoes the scale of the transform.
    Recursion(const Grid& grid, const Dct<T>& dct, double rho)
        : poles(grid.order + 1), strips((dct.length + lanes - 1) / lanes) {
        const double down = grid.scale[0] * grid.scale[0], along = grid.scale[2] * grid.scale[2];
        const double shared_radius = std::pow(rho, -1.0 / poles);
        Complex turns[most_poles];
        for (int k = 0; k < poles; ++k) turns[k] = std::polar(1.0, pi * (2 * k + 1) / poles);

        for (Index j = 0; j < dct.length; ++j) {
            const double eigenvalue = along * dct.laplacian[j];
            double level = rho;
            for (int k = 0; k < poles; ++k) level *= eigenvalue;
            level += 1;
            // The system is singular where the Laplacian down the column is radius·turn − shift.
            const double radius =
                grid.per_axis ? std::pow(level / rho, 1.0 / poles) : shared_radius;
            const double shift = grid.per_axis ? 0 : eigenvalue;
            double product[1 + most_poles] = {1};
            for (int k = 0; 2 * k < poles; ++k) {
                const Complex z = pole((shift - radius * turns[k]) * (0.5 / down));
                const bool paired = 2 * k + 1 < poles;
                const double first = -(1 + paired) * z.real(), second = paired * std::norm(z);
                for (int m = poles; m > 0; --m)
                    product[m] += first * product[m - 1] + (m > 1 ? second * product[m - 2] : 0);
            }
            auto& values = strips[j / lanes].values;
            double at_rest = 1;
            for (int m = 1; m <= poles; ++m) at_rest -= values[m][j % lanes] = T(-product[m]);
            values[0][j % lanes] = T(at_rest * at_rest / (2 * dct.length * level));
        }
    }

    // Solve `count` rows of a strip of frequencies in place. Both recursions start from rest, so
    // the first and the last `lead` rows are only their run-up. meanwhile(k) is called for each
    // row.
    template <class Other>
    void solve(Index strip, Pair<T>* rows, Index count, Index lead, Other meanwhile) const {
        const auto both_ways = [&](auto constant) {
            constexpr int Poles = decltype(constant)::value;
            run<Poles, true>(strips[strip], rows, count, 1, meanwhile);
            run<Poles, false>(strips[strip], rows + count - 1, count - lead, -1, [](Index) {});
        };
        if (poles == most_poles) return both_ways(std::integral_constant<int, most_poles>{});
        with_constant(poles, both_ways);
    }
};

}  // namespace tfd
