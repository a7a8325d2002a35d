// A short vector of floats or doubles: AVX2 registers where the build allows them, and otherwise
// small arrays that the compiler vectorises as it can.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#if defined(__x86_64__) || defined(_M_X64)
#define TFD_X86 1
#include <immintrin.h>
#endif

// TFD_FLATTEN inlines all that a function calls, which keeps the sums of its loops in registers.
#ifdef _MSC_VER
#define TFD_INLINE __forceinline
#define TFD_FLATTEN
#else
#define TFD_INLINE inline __attribute__((always_inline))
#define TFD_FLATTEN __attribute__((flatten))
#endif

namespace tfd {

using Index = std::ptrdiff_t;

#ifdef __AVX2__

template <class T> struct Vec;

#define TFD_DEFINE_VEC(T, Register, s, mask)                                                      \
    template <> struct Vec<T> {                                                                   \
        static constexpr int width = 32 / sizeof(T);                                              \
        Register v;                                                                               \
        Vec() = default;                                                                          \
        Vec(Register r) : v(r) {}                                                                 \
        Vec(T x) : v(_mm256_set1_##s(x)) {}                                                       \
        static Vec load(const T* p) { return _mm256_loadu_##s(p); }                               \
        static Vec load(const T* p, int n) { return _mm256_maskload_##s(p, mask); }               \
        void store(T* p) const { _mm256_storeu_##s(p, v); }                                       \
        friend Vec operator+(Vec a, Vec b) { return _mm256_add_##s(a.v, b.v); }                   \
        friend Vec operator-(Vec a, Vec b) { return _mm256_sub_##s(a.v, b.v); }                   \
        friend Vec operator*(Vec a, Vec b) { return _mm256_mul_##s(a.v, b.v); }                   \
        friend Vec operator/(Vec a, Vec b) { return _mm256_div_##s(a.v, b.v); }                   \
        friend Vec min(Vec a, Vec b) { return _mm256_min_##s(a.v, b.v); }                         \
        friend Vec max(Vec a, Vec b) { return _mm256_max_##s(a.v, b.v); }                         \
        friend Vec sqrt(Vec a) { return _mm256_sqrt_##s(a.v); }                                   \
        friend Vec abs(Vec a) { return _mm256_andnot_##s(_mm256_set1_##s(T(-0.0)), a.v); }        \
        friend Vec where_positive(Vec test, Vec a) {                                              \
            return _mm256_and_##s(_mm256_cmp_##s(test.v, _mm256_setzero_##s(), _CMP_GT_OQ), a.v); \
        }                                                                                         \
    };

TFD_DEFINE_VEC(float, __m256, ps,
               _mm256_cmpgt_epi32(_mm256_set1_epi32(n), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7)))
TFD_DEFINE_VEC(double, __m256d, pd,
               _mm256_cmpgt_epi64(_mm256_set1_epi64x(n), _mm256_setr_epi64x(0, 1, 2, 3)))

TFD_INLINE Vec<double> widen(const float* p) { return _mm256_cvtps_pd(_mm_loadu_ps(p)); }

TFD_INLINE void transpose(Vec<float>* r) {
    __m256 a[8], b[8];
    for (int i = 0; i < 8; i += 2) {
        a[i] = _mm256_unpacklo_ps(r[i].v, r[i + 1].v);
        a[i + 1] = _mm256_unpackhi_ps(r[i].v, r[i + 1].v);
    }
    for (int i = 0; i < 8; i += 4)
        for (int j = 0; j < 2; ++j) {
            b[i + 2 * j] = _mm256_shuffle_ps(a[i + j], a[i + j + 2], 0x44);
            b[i + 2 * j + 1] = _mm256_shuffle_ps(a[i + j], a[i + j + 2], 0xEE);
        }
    for (int i = 0; i < 4; ++i) {
        r[i] = _mm256_permute2f128_ps(b[i], b[i + 4], 0x20);
        r[i + 4] = _mm256_permute2f128_ps(b[i], b[i + 4], 0x31);
    }
}

TFD_INLINE void transpose(Vec<double>* r) {
    const __m256d a[4] = {_mm256_unpacklo_pd(r[0].v, r[1].v), _mm256_unpackhi_pd(r[0].v, r[1].v),
                          _mm256_unpacklo_pd(r[2].v, r[3].v), _mm256_unpackhi_pd(r[2].v, r[3].v)};
    for (int i = 0; i < 2; ++i) {
        r[i] = _mm256_permute2f128_pd(a[i], a[i + 2], 0x20);
        r[i + 2] = _mm256_permute2f128_pd(a[i], a[i + 2], 0x31);
    }
}

#else

template <class T> struct Vec {
    static constexpr int width = 16 / sizeof(T);
#ifdef __GNUC__
    typedef T Lanes __attribute__((vector_size(16)));
#else
    typedef T Lanes[width];
#endif
    Lanes v;

    template <class F> static TFD_INLINE Vec from(F lane) {
        Vec out{};
        for (int i = 0; i < width; ++i) out.v[i] = lane(i);
        return out;
    }
    Vec() = default;
    Vec(T x) : Vec(from([x](int) { return x; })) {}
    static Vec load(const T* p, int n = width) {
        Vec out{};
        std::memcpy(&out.v, p, n * sizeof(T));
        return out;
    }
    void store(T* p) const { std::memcpy(p, &v, sizeof v); }

#define TFD_LANEWISE(value) return from([&](int i) { return value; })
#ifdef __GNUC__
#define TFD_BINARY(expression)    \
    const Lanes x = a.v, y = b.v; \
    a.v = expression;             \
    return a
#else
#define TFD_BINARY(expression)          \
    return from([&](int i) {            \
        const T x = a.v[i], y = b.v[i]; \
        return expression;              \
    })
#endif
    friend Vec operator+(Vec a, Vec b) { TFD_BINARY(x + y); }
    friend Vec operator-(Vec a, Vec b) { TFD_BINARY(x - y); }
    friend Vec operator*(Vec a, Vec b) { TFD_BINARY(x * y); }
    friend Vec operator/(Vec a, Vec b) { TFD_BINARY(x / y); }
    friend Vec min(Vec a, Vec b) { TFD_BINARY(x < y ? x : y); }
    friend Vec max(Vec a, Vec b) { TFD_BINARY(x > y ? x : y); }
    friend Vec sqrt(Vec a) { TFD_LANEWISE(std::sqrt(a.v[i])); }
    friend Vec abs(Vec a) { TFD_LANEWISE(std::abs(a.v[i])); }
    friend Vec where_positive(Vec test, Vec a) { TFD_LANEWISE(test.v[i] > 0 ? a.v[i] : T(0)); }
};

TFD_INLINE Vec<double> widen(const float* p) {
    return Vec<double>::from([p](int i) { return double(p[i]); });
}

template <class T> TFD_INLINE void transpose(Vec<T>* r) {
    constexpr int width = Vec<T>::width;
    Vec<T> copy[width];
    std::copy_n(r, width, copy);
    for (int i = 0; i < width; ++i) r[i] = Vec<T>::from([&](int j) { return T(copy[j].v[i]); });
}

#endif

template <class T> TFD_INLINE void operator+=(Vec<T>& a, Vec<T> b) { a = a + b; }

template <class T> TFD_INLINE double total(Vec<T> a) {
    T lanes[Vec<T>::width];
    a.store(lanes);
    for (int half = Vec<T>::width / 2; half; half /= 2)
        for (int i = 0; i < half; ++i) lanes[i] += lanes[i + half];
    return lanes[0];
}

// Start to load an element, which need not exist, into the second-level cache.
template <class T> TFD_INLINE void prefetch(const T* array, Index offset) {
    [[maybe_unused]] const auto address = std::uintptr_t(array) + offset * sizeof(T);
#ifdef __GNUC__
    __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
#elif defined(TFD_X86)
    _mm_prefetch(reinterpret_cast<const char*>(address), _MM_HINT_T1);
#endif
}

// A sum in two alternating chains, so that an addition need not wait for the one before.
template <class T> struct Sum {
    Vec<T> even = T(0), odd = T(0);

    TFD_INLINE void add_product(Vec<T> a, Vec<T> b) {
        const Vec<T> sum = even + a * b;
        even = odd, odd = sum;
    }
    double value() const { return total(even + odd); }
};

// A position in a loop over arrays of any float type, seen as vectors of T. At the end of the loop
// it holds only `count` elements, and the other lanes read as 0.
template <class T, bool Whole> struct At {
    Index offset;
    int count = Vec<T>::width;

    TFD_INLINE Vec<T> operator()(const T* p) const {
        return Whole ? Vec<T>::load(p + offset) : Vec<T>::load(p + offset, count);
    }
    template <class Other> TFD_INLINE Vec<T> operator()(const Other* p) const {
        if constexpr (Whole && sizeof(Other) < sizeof(T)) return widen(p + offset);
        T lanes[Vec<T>::width] = {};
        for (int i = 0; i < count; ++i) lanes[i] = T(p[offset + i]);
        return Vec<T>::load(lanes);
    }
    TFD_INLINE void put(T* p, Vec<T> value) const {
        if (Whole) return value.store(p + offset);
        T lanes[Vec<T>::width];
        value.store(lanes);
        for (int i = 0; i < Vec<T>::width; ++i)
            if (i < count) p[offset + i] = lanes[i];
    }
};

// Calls body(0) to body(N − 1) without a loop, so that arrays of vectors can stay in registers.
template <int N, class Body> TFD_INLINE void unrolled(Body body) {
    if constexpr (N > 0) unrolled<N - 1>(body), body(N - 1);
}

// Call body(at) on `size` elements, a vector at a time.
template <class T, class Body> TFD_INLINE void each(Index size, Body body) {
    constexpr int width = Vec<T>::width;
    Index i = 0;
    for (; i + width <= size; i += width) body(At<T, true>{i});
    if (i < size) body(At<T, false>{i, int(size - i)});
}

// Treats subnormal numbers as 0 while it lives. Flat regions decay into them, and some processors
// take a hundred times longer on them.
struct FlushSubnormals {
#ifdef TFD_X86
    const unsigned saved = _mm_getcsr();
    FlushSubnormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushSubnormals() { _mm_setcsr(saved); }
#else
    FlushSubnormals() {}
#endif
};

}  // namespace tfd
