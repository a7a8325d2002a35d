// The kernels for groups of patches, as Python functions. problem/patches/, imaging/auto/ and
// noise/ define each of them in NumPy too.
#include "python.hpp"

#include <utility>
#include <vector>

#include "patches_match.hpp"
#include "patches_noise.hpp"
#include "team.hpp"

namespace tfd {
namespace patches {
namespace {

constexpr float FULL_GAIN = 255;

// Replaces each value by the sum over the square of `side` that ends there, for a power of 2.
void sum_squares(float* values, Index rows, Index columns, Index side) {
    std::vector<float> before(columns);
    for (Index y = 0; y < rows; ++y)
        for (Index gap = 1; gap < side; gap *= 2) {
            float* const line = values + y * columns;
            std::copy_n(line, columns, before.data());
            for (Index x = gap; x < columns; ++x) line[x] += before[x - gap];
        }
    for (Index y = rows - 1; y > 0; --y) {
        float* const line = values + y * columns;
        each<float>(columns, [&](auto at) {
            Vec<float> sum = at(line);
            for (Index k = 1; k < std::min(side, y + 1); ++k) sum += at(line - k * columns);
            at.put(line, sum);
        });
    }
}

// The groups, in bands. Bands that are not neighbours share no pixel.
class Groups {
  public:
    Index pixels, columns, count;

  private:
    Index band;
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
        count = buffer.size() / GROUP;
        first = buffer.as<std::int32_t>(count * GROUP);
        std::int32_t low = 0, high = 0;
        for (Index i = 0; i < count * GROUP; ++i)
            low = std::min(low, first[i]), high = std::max(high, first[i]);
        if (band < 1 || columns < SIDE || low < 0 || high + (SIDE - 1) * columns + SIDE > pixels)
            throw std::invalid_argument("a patch lies outside the picture");
    }

    // Calls body(g, corners) on the even bands, then on the odd ones. So every sum is taken in the
    // same order, whatever the number of threads.
    template <class Body> void sweep(Body body) const {
        const WithoutGil released;
        const Index bands = (count + band - 1) / band;
        for (Index parity = 0; parity < 2; ++parity)
            share(threads, (bands + 1 - parity) / 2,
                  [&](Index i) { sweep_band(2 * i + parity, body); });
    }

    // From values at the patches' corners to their sums over all pixels of the patches.
    void spread(float* values) const {
        const WithoutGil released;
        sum_squares(values, pixels / columns, columns, SIDE);
    }

  private:
    template <class Body> TFD_FLATTEN void sweep_band(Index b, Body body) const {
        for (Index g = b * band; g < std::min(count, (b + 1) * band); ++g)
            body(g, first + g * GROUP);
    }
};

// A `PatchNoise`, for the picture that the groups are in.
struct NoiseArgument {
    const Buffer knots, from_knots, shares, lags;
    NoiseMap map{};

    NoiseArgument(PyObject* layout, const Groups& groups)
        : knots(item(layout, 0), Buffer::read),
          from_knots(item(layout, 1), Buffer::read),
          shares(item(layout, 2), Buffer::read),
          lags(item(layout, 3), Buffer::read) {
        Index slices;
        parse(item(layout, 4), "nnnn", &slices, &map.rows, &map.columns, &map.cell);
        if (std::min({slices, map.rows, map.columns, map.cell}) < 1 ||
            groups.pixels % (slices * groups.columns))
            throw std::invalid_argument("the map of the noise does not fit the picture");
        map.picture_rows = groups.pixels / (slices * groups.columns);
        map.knots = knots.as<float>(slices * map.rows * map.columns * KNOTS * KNOTS);
        map.from_knots = from_knots.as<float>(KNOTS * SIDE);
        map.shares = shares.as<float>(AREA), map.lags = lags.as<float>(SIDE * AREA);
    }

    static PyObject* item(PyObject* layout, int index) {
        if (PyObject* found = PyTuple_GetItem(layout, index)) return found;
        throw PythonError{};
    }
};

template <class T> TFD_INLINE Vec<T> from_bytes(const std::uint8_t* bytes) {
#ifdef __AVX2__
    if constexpr (sizeof(T) == 4)
        return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadu_si64(bytes)));
    else
        return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_loadu_si32(bytes)));
#else
    return Vec<T>::from([bytes](int i) { return T(bytes[i]); });
#endif
}

PyObject* call_match(PyObject* arguments) {
    PyObject *source, *middles, *target;
    Index slices, rows, columns;
    int radius, others, other_radius, threads;
    parse(arguments, "O(nnn)iiiOOi", &source, &slices, &rows, &columns, &radius, &others,
          &other_radius, &middles, &target, &threads);
    const Buffer guide(source, Buffer::read), in(middles, Buffer::read), out(target, Buffer::write);
    const double candidates =
        std::pow(2.0 * radius + 1, 2) + others * std::pow(2.0 * other_radius + 1, 2);
    if (candidates > RANK_MASK || std::min({radius, others, other_radius}) < 0 || slices < 1 ||
        std::min(rows, columns) < SIDE)
        throw std::invalid_argument("not a valid search");
    const Index count = out.size() / GROUP, pixels = slices * rows * columns, chunk = 256;
    const Index windows = others + 1;
    std::int32_t* const corners = out.as<std::int32_t>(count * GROUP);
    const std::int32_t* const centres = in.as<std::int32_t>(count * windows);
    for (Index i = 0; i < count * windows; ++i)
        if (const Index at = centres[i]; at < (i % windows ? -1 : 0) || at >= pixels ||
                                         at % columns > columns - SIDE ||
                                         at / columns % rows > rows - SIDE)
            throw std::invalid_argument("a patch lies outside the picture");
    {
        const float* const values = guide.as<float>(pixels);
        const WithoutGil released;
        const Search search(values, slices, rows, columns, radius, others, other_radius);
        share(threads, (count + chunk - 1) / chunk, [&](Index i) {
            Matcher matcher(search);
            for (Index g = i * chunk; g < std::min(count, (i + 1) * chunk); ++g)
                matcher.match(centres + g * windows, corners + g * GROUP);
        });
    }
    Py_RETURN_NONE;
}

// Adds each group's thresholded patches to `sums` and its weight to `cover`. `limit` is the
// squared threshold for noise of variance 1.
PyObject* call_shrink(PyObject* arguments) {
    PyObject *layout, *noise, *arrays[3];
    float limit;
    parse(arguments, "OOOfOO", &layout, &noise, arrays, &limit, arrays + 1, arrays + 2);
    const Groups groups(layout);
    const NoiseArgument given(noise, groups);
    const Buffer y(arrays[0], Buffer::read);
    const Buffer sums(arrays[1], Buffer::write), covers(arrays[2], Buffer::write);
    const float* const picture = y.as<float>(groups.pixels);
    float* const sum = sums.as<float>(groups.pixels);
    float* const cover = covers.as<float>(groups.pixels);
    groups.sweep([&](Index, const std::int32_t* corners) {
        alignas(64) float variances[ROWS];
        const GroupNoise own(given.map, corners[0], groups.columns);
        own.of_group(corners, groups.columns, variances);
        const float of_mean = std::exchange(variances[0], 0.0f);
        const Vec<float> squared = limit;
        Vec<float> kept = 0.0f;
        Group<float, Basis::wavelets> group(corners, groups.columns);
        group.gather(picture);
        group.change([&](auto at, Vec<float> c) {
            const Vec<float> excess = c * c - squared * at(variances);
            kept += where_positive(excess, at(variances));
            return where_positive(excess, c);
        });
        const float trust = float(1 / (of_mean + total(kept)));
        group.scatter(sum, trust);
        for (int k = 0; k < GROUP; ++k) cover[corners[k]] += trust;
    });
    groups.spread(cover);
    Py_RETURN_NONE;
}

// Sets the gain c² / (c² + level·variance) of each coefficient c of the pilot, as a byte.
PyObject* call_gains(PyObject* arguments) {
    PyObject *layout, *noise, *arrays[2];
    float level;
    parse(arguments, "OOOfO", &layout, &noise, arrays, &level, arrays + 1);
    const Groups groups(layout);
    const NoiseArgument given(noise, groups);
    const Buffer pilot(arrays[0], Buffer::read), gains(arrays[1], Buffer::write);
    const float* const picture = pilot.as<float>(groups.pixels);
    std::uint8_t* const bytes = gains.as<std::uint8_t>(groups.count * ROWS);
    groups.sweep([&](Index g, const std::int32_t* corners) {
        alignas(64) float values[ROWS];
        const GroupNoise own(given.map, corners[0], groups.columns);
        own.of_group(corners, groups.columns, values);
        Group<float> group(corners, groups.columns);
        const Vec<float> scale = level, tiny = 1e-30f;
        values[0] = 0;
        group.gather(picture);
        group.inspect([&](auto at, Vec<float> c) {
            const Vec<float> signal = c * c + tiny;
            at.put(values, signal / (signal + scale * at(values)));
        });
        std::uint8_t* const out = bytes + g * ROWS;
        for (int i = 0; i < ROWS; ++i) out[i] = std::uint8_t(int(FULL_GAIN * values[i] + 0.5f));
    });
    Py_RETURN_NONE;
}

// Adds each group's filtered patches to `sums`.
PyObject* call_filter(PyObject* arguments) {
    PyObject *layout, *arrays[3];
    parse(arguments, "OOOO", &layout, arrays, arrays + 1, arrays + 2);
    const Groups groups(layout);
    const Buffer gains(arrays[0], Buffer::read), values(arrays[1], Buffer::read);
    const Buffer sums(arrays[2], Buffer::write);
    const std::uint8_t* const bytes = gains.as<std::uint8_t>(groups.count * ROWS);
    values.dispatch([&](auto zero) {
        using T = decltype(zero);
        const T* const picture = values.as<T>(groups.pixels);
        T* const sum = sums.as<T>(groups.pixels);
        groups.sweep([&](Index g, const std::int32_t* corners) {
            const std::uint8_t* const own = bytes + g * ROWS;
            Group<T> group(corners, groups.columns);
            group.gather(picture);
            group.change([=](auto at, Vec<T> c) { return c * from_bytes<T>(own + at.offset); });
            group.scatter(sum, 1 / T(FULL_GAIN));
        });
    });
    Py_RETURN_NONE;
}

// Adds 1 to each pixel of each patch.
PyObject* call_cover(PyObject* arguments) {
    PyObject *layout, *array;
    parse(arguments, "OO", &layout, &array);
    const Groups groups(layout);
    const Buffer sums(array, Buffer::write);
    float* const sum = sums.as<float>(groups.pixels);
    groups.sweep([&](Index, const std::int32_t* corners) {
        for (int k = 0; k < GROUP; ++k) sum[corners[k]] += 1;
    });
    groups.spread(sum);
    Py_RETURN_NONE;
}

// Turns the sums of `patch_filter` into β, and sets u = (state − β) / μ.
PyObject* call_part(PyObject* arguments) {
    PyObject* arrays[4];
    double mu;
    parse(arguments, "OOOOd", arrays, arrays + 1, arrays + 2, arrays + 3, &mu);
    const Buffer covers(arrays[0], Buffer::read), states(arrays[1], Buffer::read);
    const Buffer sums(arrays[2], Buffer::write), duals(arrays[3], Buffer::write);
    const Index size = covers.size();
    const float* const cover = covers.as<float>(size);
    states.dispatch([&](auto zero) {
        using T = decltype(zero);
        const T* const state = states.as<T>(size);
        T *const beta = sums.as<T>(size), *const dual = duals.as<T>(size);
        const WithoutGil released;
        each<T>(size, [&](auto at) {
            const Vec<T> mean = at(beta) / max(at(cover), Vec<T>(T(1)));
            at.put(beta, mean);
            at.put(dual, Vec<T>(T(1 / mu)) * (at(state) - mean));
        });
    });
    Py_RETURN_NONE;
}

// In the inner product of `cover`, in float64: ‖y − β‖², ⟨u, β⟩ and ‖y − β − u‖².
PyObject* call_weigh(PyObject* arguments) {
    PyObject* arrays[4];
    parse(arguments, "OOOO", arrays, arrays + 1, arrays + 2, arrays + 3);
    const Buffer covers(arrays[0], Buffer::read), data(arrays[1], Buffer::read);
    const Buffer betas(arrays[2], Buffer::read), duals(arrays[3], Buffer::read);
    const Index size = covers.size();
    const float *const cover = covers.as<float>(size), *const y = data.as<float>(size);
    Vec<double> loss = 0.0, penalty = 0.0, mismatch = 0.0;
    betas.dispatch([&](auto zero) {
        using T = decltype(zero);
        const T *const beta = betas.as<T>(size), *const dual = duals.as<T>(size);
        const WithoutGil released;
        each<double>(size, [&](auto at) {
            const Vec<double> removed = at(y) - at(beta), rest = removed - at(dual);
            loss += at(cover) * removed * removed;
            penalty += at(cover) * at(dual) * at(beta);
            mismatch += at(cover) * rest * rest;
        });
    });
    return Py_BuildValue("ddd", total(loss), total(penalty), total(mismatch));
}

// Each value's image under the last piece that starts at or below it, or else under the first.
PyObject* call_lines(PyObject* arguments) {
    PyObject* arrays[5];
    parse(arguments, "OOOOO", arrays, arrays + 1, arrays + 2, arrays + 3, arrays + 4);
    const Buffer starts(arrays[0], Buffer::read), heights(arrays[1], Buffer::read);
    const Buffer slopes(arrays[2], Buffer::read), in(arrays[3], Buffer::read);
    const Buffer out(arrays[4], Buffer::write);
    const Index pieces = starts.size(), size = in.size();
    if (pieces < 1) throw std::invalid_argument("an array is empty");
    const double *const start = starts.as<double>(pieces), *height = heights.as<double>(pieces);
    const double* const slope = slopes.as<double>(pieces);
    in.dispatch([&](auto zero) {
        using T = decltype(zero);
        const T* const x = in.as<T>(size);
        T* const y = out.as<T>(size);
        const WithoutGil released;
        for (Index i = 0; i < size; ++i) {
            Index k = 0;  // A search without branches, as noise would mispredict them.
            for (Index left = pieces; left > 1; left -= left / 2)
                k += (start[k + left / 2] <= x[i]) * (left / 2);
            y[i] = T(height[k] + slope[k] * (x[i] - start[k]));
        }
    });
    Py_RETURN_NONE;
}

}  // namespace
}  // namespace patches

PyMethodDef patch_functions[] = {
    {"patch_match", guarded<patches::call_match>, METH_VARARGS, nullptr},
    {"patch_shrink", guarded<patches::call_shrink>, METH_VARARGS, nullptr},
    {"patch_gains", guarded<patches::call_gains>, METH_VARARGS, nullptr},
    {"patch_filter", guarded<patches::call_filter>, METH_VARARGS, nullptr},
    {"patch_cover", guarded<patches::call_cover>, METH_VARARGS, nullptr},
    {"patch_part", guarded<patches::call_part>, METH_VARARGS, nullptr},
    {"patch_weigh", guarded<patches::call_weigh>, METH_VARARGS, nullptr},
    {"lines", guarded<patches::call_lines>, METH_VARARGS, nullptr},
    {},
};

}  // namespace tfd
