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

// A square of candidates, stored from `first` on in lines that are padded to whole vectors.
struct Window {
    int radius, line, first;
};

// What all threads share. Window 0 lies around the anchor, and the others in other slices.
struct Search {
    struct Candidate {
        int window, dy, dx;
    };

    const Index rows, columns, margin, pitch;
    // Between margins that no patch matches.
    std::vector<float> guide;
    std::vector<Window> windows;
    // For each place in the windows its rank, or an infinite key for padding.
    std::vector<Key> ranks;
    std::vector<Candidate> by_rank;

    Search(const float* values, Index slices, Index rows, Index columns, int radius,
           int others, int other_radius)
        : rows(rows),
          columns(columns),
          margin(std::max(radius, other_radius)),
          pitch(columns + 3 * margin + WIDTH),
          guide(slices * rows * pitch, UNMATCHED) {
        for (Index i = 0; i < slices * rows; ++i)
            std::copy_n(values + i * columns, columns, guide.data() + i * pitch + margin);
        int count = 0;
        for (int w = 0; w <= others; ++w) {
            const int r = w ? other_radius : radius, line = (2 * r + WIDTH) / WIDTH * WIDTH;
            windows.push_back({r, line, count});
            count += (2 * r + 1) * line;
            for (int dy = -r; dy <= r; ++dy)
                for (int dx = -r; dx <= r; ++dx) by_rank.push_back({w, dy, dx});
        }
        std::stable_sort(by_rank.begin(), by_rank.end(), [](Candidate a, Candidate b) {
            return a.dy * a.dy + a.dx * a.dx < b.dy * b.dy + b.dx * b.dx;
        });
        ranks.assign((count + LANES - 1) / LANES * LANES, INFINITE_KEY);
        for (Key rank = 0; rank < by_rank.size(); ++rank) {
            const auto [w, dy, dx] = by_rank[rank];
            const auto [r, line, first] = windows[w];
            ranks[first + (dy + r) * line + dx + r] = rank;
        }
    }

    const float* at(Index corner) const {
        return guide.data() + corner / columns * pitch + margin + corner % columns;
    }
};

// One thread's matcher. Anchors half a patch apart along a row share half of each distance.
class Matcher {
    const Search& search;
    std::vector<float> left, right;
    std::vector<Key> keys;
    const std::int32_t* last = nullptr;

    // R rows of V vectors of candidates at a time. The rows share their loads, which are unaligned.
    template <int R, int V>
    TFD_FLATTEN void compare(const float* anchor, const float* first, float* distances,
                             int line) const {
        const Index pitch = search.pitch;
        Vec<float> sums[R][V];
        unrolled<R>([&](int r) { unrolled<V>([&](int v) { sums[r][v] = 0.0f; }); });
        for (int x = 0; x < HALF; ++x, ++anchor, ++first)
            unrolled<SIDE + R - 1>([&](int y) {
                Vec<float> values[V];
                unrolled<V>(
                    [&](int v) { values[v] = Vec<float>::load(first + y * pitch + v * WIDTH); });
                unrolled<R>([&](int r) {
                    if (y < r || y - r >= SIDE) return;
                    const Vec<float> own = anchor[(y - r) * pitch];
                    unrolled<V>([&](int v) {
                        const Vec<float> difference = own - values[v];
                        sums[r][v] += difference * difference;
                    });
                });
            });
        unrolled<R>([&](int r) {
            unrolled<V>([&](int v) { sums[r][v].store(distances + r * line + v * WIDTH); });
        });
    }

    // The last rows that are compared together may overlap those before them.
    template <int R, int V>
    void compare_rows(const float* anchor, const float* first, float* distances, int line,
                      int count) const {
        if constexpr (R > 1)
            if (count < R) return compare_rows<1, V>(anchor, first, distances, line, count);
        for (int next = 0; next < count; next += R) {
            const int row = std::min(next, count - R);
            compare<R, V>(anchor, first + row * search.pitch, distances + row * line, line);
        }
    }

    // The distances between one half of the anchor and that half of each candidate.
    void measure(const std::int32_t* centres, int half, float* distances) const {
        const Search& s = search;
        const float* const anchor = s.at(centres[0]) + half;
        for (const auto [radius, line, start] : s.windows) {
            const Index centre = *centres++, y = centre / s.columns % s.rows;
            const int above = int(std::min<Index>(radius, y));
            const int count = above + 1 + int(std::min<Index>(radius, s.rows - SIDE - y));
            if (centre < 0 || count <= 2 * radius)
                std::fill_n(distances + start, (2 * radius + 1) * line, UNMATCHED);
            if (centre < 0) continue;
            const float* const first = s.at(centre) + half - radius - above * s.pitch;
            float* const out = distances + start + (radius - above) * line;
            int i = 0;
            for (; i + 2 * WIDTH <= line; i += 2 * WIDTH)
                compare_rows<4, 2>(anchor, first + i, out + i, line, count);
            if (i < line) compare_rows<6, 1>(anchor, first + i, out + i, line, count);
        }
    }

    bool follows_last(const std::int32_t* centres) const {
        auto moved_on = [](int now, int then) { return now == (then < 0 ? then : then + HALF); };
        return last && std::equal(centres, centres + search.windows.size(), last, moved_on);
    }

    void rate() {
        const float *const a = left.data(), *const b = right.data();
        const Key* const ranks = search.ranks.data();
        Key* const out = keys.data();
        for (Index i = 0, count = keys.size(); i < count; ++i) {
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
        for (const Key *at = keys.data(), *end = at + keys.size(); at < end; at += LANES)
            for (int k = 0; k < LANES; ++k) least[k] = std::min<Key>(least[k], at[k] - first);
        Key result = INFINITE_KEY;
        for (const Key key : least) result = std::min(result, key);
        return first + result;
    }

  public:
    explicit Matcher(const Search& search)
        : search(search), left(search.ranks.size()), right(left), keys(left.size()) {}

    // `centres` has a corner for each window, or −1 to leave it out. The group starts with the
    // first, which is the anchor, and goes on in order of distance. The anchor fills what is left.
    void match(const std::int32_t* centres, std::int32_t* corners) {
        if (follows_last(centres))
            left.swap(right);
        else
            measure(centres, 0, left.data());
        measure(centres, HALF, right.data());
        last = centres;
        rate();
        std::fill_n(corners, GROUP, centres[0]);
        Key key = 0;
        for (int k = 1; k < GROUP && (key = least_from(key + 1)) < INFINITE_KEY; ++k) {
            const auto [window, dy, dx] = search.by_rank[key & RANK_MASK];
            corners[k] = std::int32_t(centres[window] + dy * search.columns + dx);
        }
    }
};

}  // namespace tfd::patches
