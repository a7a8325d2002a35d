// The orthonormal transform of one group: a DCT or a Haar transform of each 8×8 patch, then Haar
// across the patches.
#pragma once

#include <cstdint>
#include <utility>

#include "simd.hpp"

namespace tfd::patches {

constexpr int SIDE = 8, AREA = SIDE * SIDE, GROUP = 16, ROWS = GROUP * AREA;
enum class Basis { cosines, wavelets };

// cos(kπ/16) / 2, for k = 1 to 7.
constexpr double C1 = 0.49039264020161522, C2 = 0.46193976625564337, C3 = 0.41573480615127262,
                 C4 = 0.35355339059327376, C5 = 0.27778511650980111, C6 = 0.19134171618254489,
                 C7 = 0.097545161008064134;
constexpr double ROOT_HALF = 2 * C4;

// The odd half of the DCT. Its matrix is symmetric, so it serves both directions.
template <class T> TFD_INLINE void odd_half(Vec<T>& a, Vec<T>& b, Vec<T>& c, Vec<T>& d) {
    const Vec<T> c1 = T(C1), c3 = T(C3), c5 = T(C5), c7 = T(C7), p = a, q = b, r = c, s = d;
    a = c1 * p + c3 * q + c5 * r + c7 * s;
    b = c3 * p - c7 * q - c1 * r - c5 * s;
    c = c5 * p - c1 * q + c7 * r + c3 * s;
    d = c7 * p - c5 * q + c3 * r - c1 * s;
}

template <class T> TFD_INLINE void dct(Vec<T>* v) {
    const Vec<T> s0 = v[0] + v[7], s1 = v[1] + v[6], s2 = v[2] + v[5], s3 = v[3] + v[4];
    Vec<T> d0 = v[0] - v[7], d1 = v[1] - v[6], d2 = v[2] - v[5], d3 = v[3] - v[4];
    const Vec<T> a = s0 + s3, b = s1 + s2, c = s0 - s3, d = s1 - s2;
    const Vec<T> c2 = T(C2), c4 = T(C4), c6 = T(C6);
    odd_half(d0, d1, d2, d3);
    v[0] = c4 * (a + b), v[4] = c4 * (a - b), v[2] = c2 * c + c6 * d, v[6] = c6 * c - c2 * d;
    v[1] = d0, v[3] = d1, v[5] = d2, v[7] = d3;
}

template <class T> TFD_INLINE void inverse_dct(Vec<T>* v) {
    const Vec<T> c2 = T(C2), c4 = T(C4), c6 = T(C6);
    const Vec<T> a = c4 * (v[0] + v[4]), b = c4 * (v[0] - v[4]);
    const Vec<T> c = c2 * v[2] + c6 * v[6], d = c6 * v[2] - c2 * v[6];
    const Vec<T> s0 = a + c, s1 = b + d, s2 = b - d, s3 = a - c;
    Vec<T> d0 = v[1], d1 = v[3], d2 = v[5], d3 = v[7];
    odd_half(d0, d1, d2, d3);
    v[0] = s0 + d0, v[1] = s1 + d1, v[2] = s2 + d2, v[3] = s3 + d3;
    v[7] = s0 - d0, v[6] = s1 - d1, v[5] = s2 - d2, v[4] = s3 - d3;
}

// Applies `line` down the columns of a patch, transposes it, and applies `line` again. The patch
// goes a strip of columns at a time, so that doubles too stay in the registers.
template <class T, class Load, class Line, class Store>
TFD_INLINE void transform(Load load, Line line, Store store) {
    constexpr int width = Vec<T>::width, strips = SIDE / width;
    Vec<T> turned[strips][SIDE];
    unrolled<strips>([&](int s) {
        Vec<T> v[SIDE];
        unrolled<SIDE>([&](int row) { v[row] = load(row, s * width); });
        line(v);
        unrolled<strips>([&](int t) {
            transpose(v + t * width);
            unrolled<width>([&](int i) { turned[t][s * width + i] = v[t * width + i]; });
        });
    });
    unrolled<strips>([&](int s) {
        line(turned[s]);
        unrolled<SIDE>([&](int row) { store(row, s * width, turned[s][row]); });
    });
}

// The Haar transform of N vectors. Each level is its own inverse.
template <int N, bool Inverse, class T> TFD_INLINE void haar(Vec<T>* v) {
    if constexpr (N > 1) {
        if constexpr (!Inverse) haar<N / 2, false>(v), haar<N / 2, false>(v + N / 2);
        const Vec<T> scale = T(ROOT_HALF), a = scale * v[0], b = v[N / 2];
        v[0] = a + scale * b, v[N / 2] = a - scale * b;
        if constexpr (Inverse) haar<N / 2, true>(v), haar<N / 2, true>(v + N / 2);
    }
}

// A group of patches. Its coefficients have the axes (Haar, column frequency, row frequency).
template <class T, Basis B = Basis::cosines> class Group {
    static constexpr int K = GROUP;
    alignas(64) T values[K * AREA];
    const std::int32_t* const corners;
    const Index pitch;

  public:
    Group(const std::int32_t* corners, Index pitch) : corners(corners), pitch(pitch) {}

    TFD_FLATTEN void gather(const T* picture) {
        for (int k = 0; k < K; ++k) {
            const T* source = picture + corners[k];
            T* const own = values + k * AREA;
            transform<T>([&](int row, int x) { return Vec<T>::load(source + row * pitch + x); },
                         [](Vec<T>* v) { B == Basis::cosines ? dct(v) : haar<SIDE, false>(v); },
                         [&](int row, int x, Vec<T> v) { v.store(own + row * SIDE + x); });
        }
    }

    // After `gather`: finishes the transform, and calls body(at, c) on each vector of it.
    template <class Body> TFD_INLINE void inspect(Body body) const {
        for (int i = 0; i < AREA; i += Vec<T>::width) {
            Vec<T> v[K];
            across(v, i);
            unrolled<K>([&](int k) { body(At<T, true>{k * AREA + i}, v[k]); });
        }
    }

    // Between `gather` and `scatter`: replaces each vector c of the transform by body(at, c).
    template <class Body> TFD_INLINE void change(Body body) {
        for (int i = 0; i < AREA; i += Vec<T>::width) {
            Vec<T> v[K];
            across(v, i);
            unrolled<K>([&](int k) { v[k] = body(At<T, true>{k * AREA + i}, v[k]); });
            haar<K, true>(v);
            unrolled<K>([&](int k) { v[k].store(values + k * AREA + i); });
        }
    }

    // Adds `factor` times the patches to the picture.
    TFD_FLATTEN void scatter(T* picture, T factor) const {
        const Index stride = pitch;
        for (int k = 0; k < K; ++k) {
            const T* const own = values + k * AREA;
            T* const corner = picture + corners[k];
            transform<T>(
                [&](int row, int x) { return Vec<T>::load(own + row * SIDE + x); },
                [](Vec<T>* v) { B == Basis::cosines ? inverse_dct(v) : haar<SIDE, true>(v); },
                [&](int row, int x, Vec<T> v) {
                    T* const target = corner + row * stride + x;
                    (Vec<T>::load(target) + Vec<T>(factor) * v).store(target);
                });
        }
    }

  private:
    TFD_INLINE void across(Vec<T>* v, int i) const {
        unrolled<K>([&](int k) { v[k] = Vec<T>::load(values + k * AREA + i); });
        haar<K, false>(v);
    }
};

}  // namespace tfd::patches
