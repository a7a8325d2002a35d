// For an anchor patch, the most similar patches nearby.
#pragma once

#include <limits>
#include <vector>

#include "patches_transform.hpp"

namespace tfd::patches {

// A candidate's key is its distance as a float, with the lowest bits replaced by its rank in
// nearness. Keys are distinct and order as integers, and the nearer of two equal patches wins.
using Key = std::uint32_t;
constexpr int RANK_BITS = 10;
constexpr Key RANK_MASK = (1 << RANK_BITS) - 1, INFINITE_KEY = 0x7f800000;
constexpr int WIDTH = Vec<float>::width, HALF = SIDE / 2, LANES = 32;
constexpr float UNMATCHED = std::numeric_limits<float>::infinity();

// What all threads share: the guide, and the candidates in lines of `span`, padded to `line`.
struct Search {
    const Index slices, rows, columns;
    const int radius, depth, span, line, count;
    const Index pitch;
    // Between margins that no patch matches.
    std::vector<float> guide;
    // For each candidate its rank, or an infinite key for padding. For each rank, its shift.
    std::vector<Key> ranks;
    std::vector<Index> shifts;

    Search(const float* values, Index slices, Index rows, Index columns, int radius, int depth)
        : slices(slices),
          rows(rows),
          columns(columns),
          radius(radius),
          depth(depth),
          span(2 * radius + 1),
          line((span + WIDTH - 1) / WIDTH * WIDTH),
          count(((2 * depth + 1) * span * line + LANES - 1) / LANES * LANES),
          pitch(columns + line),
          guide(slices * rows * pitch, UNMATCHED),
          ranks(count, INFINITE_KEY) {
        for (Index i = 0; i < slices * rows; ++i)
            std::copy_n(values + i * columns, columns, guide.data() + i * pitch + radius);
        const int reach = 2 * radius * radius + depth * depth;
        std::vector<std::vector<std::pair<int, Index>>> rings(reach + 1);
        for (int dz = -depth; dz <= depth; ++dz)
            for (int dy = -radius; dy <= radius; ++dy)
                for (int dx = -radius; dx <= radius; ++dx)
                    rings[dz * dz + dy * dy + dx * dx].emplace_back(
                        start(dz, dy) + dx + radius, (dz * rows + dy) * columns + dx);
        for (const auto& ring : rings)
            for (const auto& [candidate, shift] : ring)
                ranks[candidate] = Key(shifts.size()), shifts.push_back(shift);
    }

    int start(int dz, int dy) const { return ((dz + depth) * span + dy + radius) * line; }
};

// One thread's matcher. Anchors half a patch apart along a row share half of each distance.
class Matcher {
    const Search& search;
    std::vector<float> left, right;
    std::vector<Key> keys;
    Index last = -SIDE;

    // Several vectors of candidates at a time, which hides the latency of the sums.
    template <int Count>
    TFD_INLINE void compare(const float* anchor, const float* first, float* distances) const {
        Vec<float> sums[Count];
        for (auto& sum : sums) sum = 0.0f;
        for (int y = 0; y < SIDE; ++y, anchor += search.pitch, first += search.pitch)
            for (int x = 0; x < HALF; ++x)
                for (int v = 0; v < Count; ++v) {
                    const auto d = Vec<float>(anchor[x]) - Vec<float>::load(first + x + v * WIDTH);
                    sums[v] += d * d;
                }
        for (int v = 0; v < Count; ++v) sums[v].store(distances + v * WIDTH);
    }

    // The distances between the left halves of the patch at `corner` and of its candidates.
    void measure(Index corner, float* distances) const {
        const Search& s = search;
        const Index row = corner / s.columns, z = row / s.rows, y = row % s.rows;
        const float* const anchor = s.guide.data() + row * s.pitch + s.radius + corner % s.columns;
        for (int dz = -s.depth; dz <= s.depth; ++dz)
            for (int dy = -s.radius; dy <= s.radius; ++dy) {
                float* const out = distances + s.start(dz, dy);
                if (z + dz < 0 || z + dz >= s.slices || y + dy < 0 || y + dy > s.rows - SIDE) {
                    std::fill_n(out, s.line, UNMATCHED);
                    continue;
                }
                const float* const first = anchor + (dz * s.rows + dy) * s.pitch - s.radius;
                int i = 0;
                for (; i + 3 * WIDTH <= s.line; i += 3 * WIDTH)
                    compare<3>(anchor, first + i, out + i);
                if (s.line - i == 2 * WIDTH) compare<2>(anchor, first + i, out + i);
                if (s.line - i == WIDTH) compare<1>(anchor, first + i, out + i);
            }
    }

    void rate() {
        const float *const a = left.data(), *const b = right.data();
        const Key* const ranks = search.ranks.data();
        Key* const out = keys.data();
        for (Index i = 0, count = search.count; i < count; ++i) {
            const float distance = a[i] + b[i];
            Key bits;
            std::memcpy(&bits, &distance, sizeof bits);
            out[i] = (bits & ~RANK_MASK) | ranks[i];
        }
    }

    // The least key from `first` up. Smaller ones wrap round, so the loop has no branch, and it
    // beats keeping a sorted list severalfold.
    Key least_from(Key first) const {
        Key least[LANES];
        std::fill_n(least, LANES, INFINITE_KEY);
        for (const Key *at = keys.data(), *end = at + search.count; at < end; at += LANES)
            for (int k = 0; k < LANES; ++k) least[k] = std::min<Key>(least[k], at[k] - first);
        Key result = INFINITE_KEY;
        for (const Key key : least) result = std::min(result, key);
        return first + result;
    }

  public:
    explicit Matcher(const Search& search)
        : search(search), left(search.count), right(search.count), keys(search.count) {}

    // `corners` is filled with the anchor. The others follow it in order of distance, as far as
    // there are any.
    void match(std::int32_t* corners, int size) {
        const Index own = corners[0];
        if (own == last + HALF)
            left.swap(right);
        else
            measure(own, left.data());
        measure(own + HALF, right.data());
        last = own;
        rate();
        Key key = 0;
        for (int k = 1; k < size && (key = least_from(key + 1)) < INFINITE_KEY; ++k)
            corners[k] = std::int32_t(own + search.shifts[key & RANK_MASK]);
    }
};

}  // namespace tfd::patches
