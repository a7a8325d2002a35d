// The DCT-II of many lines at once, by Makhoul's method on an in-place mixed-radix FFT.
//
// Each vector lane carries two real lines, as the real and the imaginary part of a complex one.
// Nothing is ever sorted: `slots` says where a sample goes, and `laplacian` describes the
// frequencies.
#pragma once

#include <complex>
#include <map>
#include <memory>
#include <vector>

#include "simd.hpp"

namespace tfd {

constexpr double pi = 3.141592653589793238462643383279502884;

template <class T> struct Pair {
    Vec<T> re, im;

    friend TFD_INLINE Pair operator+(Pair a, Pair b) { return {a.re + b.re, a.im + b.im}; }
    friend TFD_INLINE Pair operator-(Pair a, Pair b) { return {a.re - b.re, a.im - b.im}; }
    friend TFD_INLINE Pair operator*(Vec<T> x, Pair a) { return {x * a.re, x * a.im}; }

    // Times w, or its conjugate.
    template <bool Conjugate> TFD_INLINE Pair turned(const std::complex<T>& w) const {
        const Vec<T> c = w.real(), s = w.imag();
        if (Conjugate) return {re * c + im * s, im * c - re * s};
        return {re * c - im * s, im * c + re * s};
    }
    // Plus i·b, or minus that.
    template <bool Plus> TFD_INLINE Pair with_i(Pair b) const {
        return Plus ? Pair{re - b.im, im + b.re} : Pair{re + b.im, im - b.re};
    }
};

// The DFT of R values, in place.
template <bool Inverse, int R, class T> TFD_INLINE void butterfly(Pair<T> (&x)[R]) {
    const auto set = [&x](int k, Pair<T> even, Pair<T> odd) {
        x[k] = even.template with_i<Inverse>(odd);
        x[R - k] = even.template with_i<!Inverse>(odd);
    };
    if constexpr (R == 2) {
        const Pair<T> difference = x[0] - x[1];
        x[0] = x[0] + x[1];
        x[1] = difference;
    } else if constexpr (R == 3) {
        const Pair<T> sum = x[1] + x[2];
        set(1, x[0] - T(0.5) * sum, T(0.86602540378443864676) * (x[1] - x[2]));
        x[0] = x[0] + sum;
    } else if constexpr (R == 4) {
        const Pair<T> even = x[0] + x[2], odd = x[1] + x[3];
        set(1, x[0] - x[2], x[1] - x[3]);
        x[0] = even + odd;
        x[2] = even - odd;
    } else {
        const T c1 = T(0.30901699437494742410), c2 = T(-0.80901699437494742410);
        const T s1 = T(0.95105651629515357212), s2 = T(0.58778525229247312917);
        const Pair<T> a = x[1] + x[4], b = x[2] + x[3], c = x[1] - x[4], d = x[2] - x[3];
        set(1, x[0] + c1 * a + c2 * b, s1 * c + s2 * d);
        set(2, x[0] + c2 * a + c1 * b, s2 * c - s1 * d);
        x[0] = x[0] + a + b;
    }
}

template <class T> class Dct {
    // Splits each block of radix·span values into `radix` blocks of `span`.
    struct Pass {
        Index radix, span;
        std::vector<std::complex<T>> twiddles, roots;
    };
    struct Mirror {
        Index low, high;  // the slots of frequencies k and length − k
        std::complex<T> turn;
    };
    std::vector<Pass> passes;
    std::vector<Mirror> mirrors;

    // Blocks up to this long fit in the first-level cache, and are finished before the next.
    static constexpr Index cached_block = 256;

    static std::complex<T> root(Index k, Index n) {
        return std::complex<T>(std::polar(1.0, -2 * pi * double(k) / double(n)));
    }

    template <bool Inverse, int R, bool Last>
    static void run_fixed(const Pass& pass, Pair<T>* data, Index size) {
        const Index span = Last ? 1 : pass.span;
        const std::complex<T>* const twiddles = pass.twiddles.data();
        for (Pair<T>* block = data; block < data + size; block += R * span)
            for (Index j = 0; j < span; ++j) {
                const std::complex<T>* w = twiddles + j * R;
                Pair<T> x[R];
                for (int q = 0; q < R; ++q) x[q] = block[j + q * span];
                if (Inverse && !Last)
                    for (int q = 1; q < R; ++q) x[q] = x[q].template turned<true>(w[q]);
                butterfly<Inverse>(x);
                if (!Inverse && !Last)
                    for (int q = 1; q < R; ++q) x[q] = x[q].template turned<false>(w[q]);
                for (int q = 0; q < R; ++q) block[j + q * span] = x[q];
            }
    }

    template <bool Inverse> static void run_any(const Pass& pass, Pair<T>* data, Index size) {
        const Index radix = pass.radix, span = pass.span;
        std::vector<Pair<T>> x(radix);
        for (Pair<T>* block = data; block < data + size; block += radix * span)
            for (Index j = 0; j < span; ++j) {
                const std::complex<T>* w = pass.twiddles.data() + j * radix;
                for (Index q = 0; q < radix; ++q) {
                    x[q] = block[j + q * span];
                    if (Inverse) x[q] = x[q].template turned<true>(w[q]);
                }
                for (Index q = 0; q < radix; ++q) {
                    Pair<T> sum = x[0];
                    for (Index r = 1, k = q; r < radix; ++r, k += k + q < radix ? q : q - radix)
                        sum = sum + x[r].template turned<Inverse>(pass.roots[k]);
                    block[j + q * span] = Inverse ? sum : sum.template turned<false>(w[q]);
                }
            }
    }

    template <bool Inverse, bool Last>
    static void run(const Pass& pass, Pair<T>* data, Index size) {
        switch (pass.radix) {
            case 2:
                return run_fixed<Inverse, 2, Last>(pass, data, size);
            case 3:
                return run_fixed<Inverse, 3, Last>(pass, data, size);
            case 4:
                return run_fixed<Inverse, 4, Last>(pass, data, size);
            case 5:
                return run_fixed<Inverse, 5, Last>(pass, data, size);
            default:
                return run_any<Inverse>(pass, data, size);
        }
    }

    template <bool Inverse> void fft(size_t level, Pair<T>* data, Index size) const {
        const Pass& pass = passes[level];
        if (level + 1 == passes.size()) return run<Inverse, true>(pass, data, size);
        if (!Inverse) run<false, false>(pass, data, size);
        const Index piece = size > cached_block ? pass.span : size;
        for (Index at = 0; at < size; at += piece) fft<Inverse>(level + 1, data + at, piece);
        if (Inverse) run<true, false>(pass, data, size);
    }

  public:
    const Index length;
    std::vector<double> laplacian;  // its eigenvalue at the frequency in each slot

    explicit Dct(Index n) : length(n), laplacian(n) {
        for (Index rest = n; rest > 1;) {
            Index radix = rest % 4 ? 2 : 4;
            while (rest % radix) ++radix;
            Pass pass{radix, rest / radix, {}, {}};
            for (Index j = 0; j < pass.span; ++j)
                for (Index q = 0; q < radix; ++q) pass.twiddles.push_back(root(j * q, rest));
            for (Index q = 0; q < radix; ++q) pass.roots.push_back(root(q, radix));
            rest = pass.span;
            passes.push_back(std::move(pass));
        }
        std::vector<Index> place(n);
        for (Index k = 0; k < n; ++k) {
            Index rest = k;
            for (const Pass& pass : passes)
                place[k] += rest % pass.radix * pass.span, rest /= pass.radix;
            laplacian[place[k]] = std::pow(2 * std::sin(pi * double(k) / double(2 * n)), 2);
        }
        for (Index k = 1; 2 * k <= n; ++k)
            mirrors.push_back({place[k], place[n - k], root(k, 4 * n)});
        // In this order they run through memory from both ends.
        const auto nearer = [](const Mirror& mirror) { return std::min(mirror.low, mirror.high); };
        std::sort(mirrors.begin(), mirrors.end(),
                  [=](const Mirror& a, const Mirror& b) { return nearer(a) < nearer(b); });
    }

    // Gives the place of each sample.
    auto slots() const {
        return [last = length - 1](Index j) { return j & 1 ? last - (j >> 1) : j >> 1; };
    }

    // Samples to coefficients. `inverse` then gives the samples times 2·length. The first `given`
    // samples are mirrored into the rest; problem/systems/padding.py says why that is sound.
    void forward(Pair<T>* data, Index given) const {
        const auto slot = slots();
        for (Index j = given; j < length; ++j) data[slot(j)] = data[slot(j - 1 - 2 * (j % given))];
        if (length > 1) fft<false>(0, data, length);
        data[0] = data[0] + data[0];
        for (const Mirror& mirror : mirrors) {
            const Pair<T> a = data[mirror.low].template turned<false>(mirror.turn);
            const Pair<T> b = data[mirror.high].template turned<true>(mirror.turn);
            data[mirror.high] = {b.im - a.im, a.re - b.re};
            data[mirror.low] = a + b;
        }
    }

    void inverse(Pair<T>* data) const {
        for (const Mirror& mirror : mirrors) {
            const Pair<T> a = data[mirror.low], b = data[mirror.high];
            data[mirror.high] = a.template with_i<true>(b).template turned<false>(mirror.turn);
            data[mirror.low] = a.template with_i<false>(b).template turned<true>(mirror.turn);
        }
        if (length > 1) fft<true>(0, data, length);
    }

    static std::shared_ptr<const Dct> of_length(Index n) {
        thread_local std::map<Index, std::shared_ptr<const Dct>> plans;
        if (plans.size() > 32) plans.clear();
        auto& plan = plans[n];
        if (!plan) plan = std::make_shared<const Dct>(n);
        return plan;
    }
};

}  // namespace tfd
