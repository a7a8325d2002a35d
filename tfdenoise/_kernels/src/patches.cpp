// The kernels for groups of patches, as Python functions. problem/patches.py defines them in NumPy,
// apart from `match` and `shrink`, which imaging/auto/ does.
#include "python.hpp"

#include <array>
#include <atomic>
#include <vector>

#include "patches_ellipsoid.hpp"
#include "patches_match.hpp"
#include "team.hpp"

namespace tfd {
namespace patches {
namespace {

constexpr int PROBLEM_PATCHES = 8, PILOT_PATCHES = 16, ROWS = PROBLEM_PATCHES * AREA;
using Sums = std::array<double, 2>;

// Runs task(0) to task(count − 1), on at most `threads` threads.
void share(int threads, Index count, const std::function<void(Index)>& task) {
    std::atomic<Index> next{0};
    parallel_for(int(std::clamp<Index>(count, 1, std::max(threads, 1))), [&](int) {
        const FlushSubnormals flushed;
        for (Index i = next++; i < count; i = next++) task(i);
    });
}

// The groups, in bands. Bands that are not neighbours share no pixel.
template <int K> class Groups {
  public:
    Index pixels, count, rows;

  private:
    Index columns, band;
    int threads;
    PyObject* table;
    const Buffer buffer;
    const std::int32_t* first;

    PyObject* parsed(PyObject* layout) {
        parse(layout, "nnOni", &pixels, &columns, &table, &band, &threads);
        return table;
    }

  public:
    explicit Groups(PyObject* layout) : buffer(parsed(layout), Buffer::read) {
        count = buffer.size() / K, rows = count * K * AREA;
        first = buffer.as<std::int32_t>(count * K);
        std::int32_t low = 0, high = 0;
        for (Index i = 0; i < count * K; ++i)
            low = std::min(low, first[i]), high = std::max(high, first[i]);
        if (band < 1 || columns < SIDE || low < 0 || high + (SIDE - 1) * columns + SIDE > pixels)
            throw std::invalid_argument("a patch lies outside the picture");
    }

    const std::int32_t* corners(Index g) const { return first + g * K; }

    // Calls body(group, g, offset of its rows, sums) on the even bands, then on the odd ones. So
    // every sum is taken in the same order, whatever the number of threads.
    template <class T, class Body> Sums sweep(Body body) const {
        const WithoutGil released;
        const Index bands = (count + band - 1) / band;
        std::vector<Sums> parts(bands);
        for (Index parity = 0; parity < 2; ++parity)
            share(threads, (bands + 1 - parity) / 2,
                  [&](Index i) { parts[2 * i + parity] = sweep_band<T>(2 * i + parity, body); });
        Sums sums{};
        for (const Sums& part : parts) sums[0] += part[0], sums[1] += part[1];
        return sums;
    }

  private:
    template <class T, class Body> TFD_FLATTEN Sums sweep_band(Index b, Body body) const {
        Sums sums{};
        for (Index g = b * band; g < std::min(count, (b + 1) * band); ++g) {
            Group<T, K> group(corners(g), columns);
            body(group, g, g * K * AREA, sums);
        }
        return sums;
    }
};

// The arguments that every sweep of a problem starts with. The multipliers are those of each
// group's last projection, from which the next one starts.
struct Frame : Groups<PROBLEM_PATCHES> {
    const Buffer scale_buffer, weight_buffer, multiplier_buffer;
    const float *const scales, *const weights;
    double* const multipliers;

    Frame(PyObject* layout, PyObject** arrays)
        : Groups(layout),
          scale_buffer(arrays[0], Buffer::read),
          weight_buffer(arrays[1], Buffer::read),
          multiplier_buffer(arrays[2], Buffer::write),
          scales(scale_buffer.as<float>(count)),
          weights(weight_buffer.as<float>(rows)),
          multipliers(multiplier_buffer.as<double>(count)) {}

    // How far ahead the next group's rows are, if there is one.
    Index ahead(Index g) const { return g + 1 < count ? ROWS : 0; }
};

// Asking for the next group's rows while this one is transformed saves a third of a sweep.
TFD_INLINE void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
    __builtin_prefetch(address);
#elif defined(TFD_X86)
    _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T0);
#endif
}

PyObject* call_match(PyObject* arguments) {
    PyObject *source, *target;
    Index slices, rows, columns;
    int radius, depth, size, threads;
    parse(arguments, "O(nnn)iiOii", &source, &slices, &rows, &columns, &radius, &depth, &target,
          &size, &threads);
    const Buffer guide(source, Buffer::read), out(target, Buffer::write);
    const double candidates = (2.0 * depth + 1) * (2.0 * radius + 1) * (2.0 * radius + 1);
    if (candidates > RANK_MASK || size < 1 || radius < 0 || depth < 0 || slices < 1 ||
        std::min(rows, columns) < SIDE)
        throw std::invalid_argument("not a valid search");
    const Index count = out.size() / size, pixels = slices * rows * columns, chunk = 256;
    std::int32_t* const corners = out.as<std::int32_t>(count * size);
    for (Index g = 0; g < count; ++g)
        if (const Index at = corners[g * size]; at < 0 || at >= pixels ||
                                                at % columns > columns - SIDE ||
                                                at / columns % rows > rows - SIDE)
            throw std::invalid_argument("a patch lies outside the picture");
    {
        const WithoutGil released;
        const Search search(guide.as<float>(pixels), slices, rows, columns, radius, depth);
        share(threads, (count + chunk - 1) / chunk, [&](Index i) {
            Matcher matcher(search);
            for (Index g = i * chunk; g < std::min(count, (i + 1) * chunk); ++g)
                matcher.match(corners + g * size, size);
        });
    }
    Py_RETURN_NONE;
}

// Adds each group's thresholded patches to `sums`, weighted by its `trust`, which is also returned.
PyObject* call_shrink(PyObject* arguments) {
    PyObject *layout, *arrays[5];
    parse(arguments, "OOOOOO", &layout, arrays, arrays + 1, arrays + 2, arrays + 3, arrays + 4);
    const Groups<PILOT_PATCHES> groups(layout);
    const Buffer y(arrays[0], Buffer::read), limits(arrays[1], Buffer::read);
    const Buffer gains(arrays[2], Buffer::read), sums(arrays[3], Buffer::write);
    const Buffer trusts(arrays[4], Buffer::write);
    const float* limit = limits.as<float>(PILOT_PATCHES * AREA);
    const float* gain = gains.as<float>(groups.count);
    double* const sum = sums.as<double>(groups.pixels);
    float* const trust = trusts.as<float>(groups.count);
    y.dispatch([&](auto zero) {
        using T = decltype(zero);
        const T* picture = y.as<T>(groups.pixels);
        groups.sweep<T>([=](auto& group, Index g, Index, Sums&) {
            const Vec<T> level = T(gain[g]), one = T(1);
            Vec<T> kept = T(0);
            group.gather(picture);
            group.forward([&](auto at, Vec<T> c) {
                const Vec<T> excess = abs(c) - level * at(limit);
                kept += where_positive(excess, one);
                return where_positive(excess, c);
            });
            group.backward([](auto, Vec<T> c) { return c; });
            trust[g] = float(1 / total(kept));
            group.scatter(sum, T(trust[g]));
        });
    });
    Py_RETURN_NONE;
}

PyObject* call_apply(PyObject* arguments) {
    PyObject *layout, *arrays[3];
    parse(arguments, "OOOO", &layout, arrays, arrays + 1, arrays + 2);
    const Groups<PROBLEM_PATCHES> groups(layout);
    const Buffer scales(arrays[0], Buffer::read), beta(arrays[1], Buffer::read);
    const Buffer out(arrays[2], Buffer::write);
    const float* scale = scales.as<float>(groups.count);
    beta.dispatch([&](auto zero) {
        using T = decltype(zero);
        const T* picture = beta.as<T>(groups.pixels);
        T* const result = out.as<T>(groups.rows);
        groups.sweep<T>([=](auto& group, Index g, Index row, Sums&) {
            const Vec<T> factor = T(scale[g]);
            group.gather(picture);
            group.forward([&](auto at, Vec<T> c) { return at.put(result + row, factor * c), c; });
        });
    });
    Py_RETURN_NONE;
}

// u ← Π(u + step·Dβ). Adds Dᵀs to `shift` for the change s, and returns ‖s‖² and ⟨s, Dβ⟩.
PyObject* call_ascend(PyObject* arguments) {
    PyObject *layout, *arrays[6];
    double step;
    parse(arguments, "OOOOOOOd", &layout, arrays, arrays + 1, arrays + 2, arrays + 3, arrays + 4,
          arrays + 5, &step);
    const Frame on(layout, arrays);
    const Buffer beta(arrays[3], Buffer::read), dual(arrays[4], Buffer::write);
    const Buffer shift(arrays[5], Buffer::write);
    const Sums move = beta.dispatch([&](auto zero) {
        using T = decltype(zero);
        const T* picture = beta.as<T>(on.pixels);
        T *const duals = dual.as<T>(on.rows), *const target = shift.as<T>(on.pixels);
        return on.sweep<T>([&](auto& group, Index g, Index row, Sums& sums) {
            const Vec<T> scale = T(on.scales[g]), size = T(step);
            T* const u = duals + row;
            alignas(64) T moved[ROWS];
            Projection<T, ROWS> projection;
            group.gather(picture);
            group.forward([&](auto at, Vec<T> c) {
                at.put(moved, at(u) + size * scale * c);
                return scale * c;
            });
            const Vec<T> factor = projection.of(moved, on.weights + row, on.multipliers[g]);
            Vec<T> length = T(0), rise = T(0);
            group.backward([&](auto at, Vec<T> gradient) {
                const Vec<T> after = factor * at(projection.u), change = after - at(u);
                at.put(u, after);
                length += change * change, rise += change * gradient;
                return change;
            });
            group.scatter(target, T(on.scales[g]));
            sums[0] += total(length), sums[1] += total(rise);
        });
    });
    return Py_BuildValue("dd", move[0], move[1]);
}

// The ADMM iteration of `Problem.split`. `work` is 0 on entry and again on return.
PyObject* call_split(PyObject* arguments) {
    PyObject *layout, *arrays[8];
    double rho, keep, push;
    parse(arguments, "OOOOOOOOOddd", &layout, arrays, arrays + 1, arrays + 2, arrays + 3,
          arrays + 4, arrays + 5, arrays + 6, arrays + 7, &rho, &keep, &push);
    const Frame on(layout, arrays);
    const Buffer data(arrays[3], Buffer::read), diagonal(arrays[4], Buffer::read);
    const Buffer beta(arrays[5], Buffer::write), state(arrays[6], Buffer::write);
    const Buffer work(arrays[7], Buffer::write);
    beta.dispatch([&](auto zero) {
        using T = decltype(zero);
        T *const picture = beta.as<T>(on.pixels), *const states = state.as<T>(on.rows);
        T* const pull = work.as<T>(on.pixels);
        const T *const y = data.as<T>(on.pixels), *const cover = diagonal.as<T>(on.pixels);
        on.sweep<T>([&](auto& group, Index g, Index row, Sums&) {
            const double scale = on.scales[g];
            const Vec<T> kept = T(keep), pushed = T(push * scale), tied = T(rho * scale);
            const float* const weights = on.weights + row;
            T* const own = states + row;
            const Index ahead = on.ahead(g);
            Projection<T, ROWS> projection;
            const Vec<T> held = T(1 - keep) * projection.of(own, weights, on.multipliers[g]);
            group.gather(picture);
            group.forward([&](auto at, Vec<T> c) {
                const Vec<T> after = held * at(projection.u) + kept * at(own) + pushed * c;
                at.put(own, after);
                prefetch(own + ahead + at.offset);
                return tied * c - after;
            });
            const Vec<T> twice = 2 * projection.of(own, weights, on.multipliers[g]);
            group.backward([&](auto at, Vec<T> rest) {
                prefetch(weights + ahead + at.offset);
                return twice * at(projection.u) + rest;
            });
            group.scatter(pull, T(scale));
        });
        const Vec<T> one = T(1), tie = T(rho);
        each<T>(on.pixels, [&](auto at) {
            const Vec<T> before = at(picture);
            at.put(picture, before + (at(y) - before - at(pull)) / (one + tie * at(cover)));
            at.put(pull, T(0));
        });
    });
    Py_RETURN_NONE;
}

// In float64, with u the projection of `dual` and each group counted `shares` times: adds Dᵀu to
// `explained`, and returns the penalty and its excess over ⟨u, Dβ⟩.
PyObject* call_weigh(PyObject* arguments) {
    PyObject *layout, *arrays[7];
    parse(arguments, "OOOOOOOO", &layout, arrays, arrays + 1, arrays + 2, arrays + 3, arrays + 4,
          arrays + 5, arrays + 6);
    const Frame on(layout, arrays);
    const Buffer beta(arrays[3], Buffer::read), dual(arrays[4], Buffer::read);
    const Buffer shares(arrays[5], Buffer::read), explained(arrays[6], Buffer::write);
    const double *const picture = beta.as<double>(on.pixels), *counts = shares.as<double>(on.count);
    double* const target = explained.as<double>(on.pixels);
    const Sums parts = dual.dispatch([&](auto zero) {
        using Stored = decltype(zero);
        const Stored* const duals = dual.as<Stored>(on.rows);
        return on.sweep<double>([&](auto& group, Index g, Index row, Sums& sums) {
            const double scale = counts[g] * on.scales[g];
            if (scale == 0) return;
            const float* const weights = on.weights + row;
            const Index ahead = on.ahead(g);
            Projection<double, ROWS> projection;
            const double factor =
                projection.of(duals + row, weights, on.multipliers[g], NEAR_ENOUGH<Stored>);
            Vec<double> squares = 0.0, product = 0.0;
            group.gather(picture);
            group.forward([&](auto at, Vec<double> c) {
                const Vec<double> weighted = at(weights) * c;
                squares += weighted * weighted, product += at(projection.u) * c;
                prefetch(duals + row + ahead + at.offset);
                return c;
            });
            group.backward([&](auto at, Vec<double>) {
                prefetch(weights + ahead + at.offset);
                return at(projection.u);
            });
            group.scatter(target, scale * factor);
            const double length = std::sqrt(total(squares));
            sums[0] += scale * length, sums[1] += scale * (length - factor * total(product));
        });
    });
    return Py_BuildValue("dd", parts[0], parts[1]);
}

}  // namespace
}  // namespace patches

PyMethodDef patch_functions[] = {
    {"patch_match", guarded<patches::call_match>, METH_VARARGS, nullptr},
    {"patch_shrink", guarded<patches::call_shrink>, METH_VARARGS, nullptr},
    {"patch_apply", guarded<patches::call_apply>, METH_VARARGS, nullptr},
    {"patch_ascend", guarded<patches::call_ascend>, METH_VARARGS, nullptr},
    {"patch_split", guarded<patches::call_split>, METH_VARARGS, nullptr},
    {"patch_weigh", guarded<patches::call_weigh>, METH_VARARGS, nullptr},
    {},
};

}  // namespace tfd
