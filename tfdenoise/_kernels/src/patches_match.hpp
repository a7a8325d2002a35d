// For a reference patch, the most similar patches nearby.
#pragma once

#include <limits>
#include <vector>

#include "patches_transform.hpp"

namespace tfd::patches {

class Matcher {
    // Candidates along a row are compared this many vectors at a time, which hides the latency.
    static constexpr int BATCH = 4;
    static constexpr int WIDTH = Vec<float>::width;
    static constexpr float FAR = std::numeric_limits<float>::infinity();

    const Index slices, rows, columns, pitch;
    const int radius, depth, size;
    // The guide, between margins that no patch matches.
    std::vector<float> padded;

    struct Best {
        float distance[MOST_PATCHES];
        std::int32_t* corners;
        int size;

        TFD_INLINE void offer(float value, Index corner) {
            int k = size - 1;
            if (!(value < distance[k])) return;
            for (; value < distance[k - 1]; --k)
                distance[k] = distance[k - 1], corners[k] = corners[k - 1];
            distance[k] = value, corners[k] = std::int32_t(corner);
        }
    };

    // 0, −1, 1, −2, ...: near candidates come first, so they win ties and few later ones get in.
    static int outwards(int i) { return i % 2 ? -(i + 1) / 2 : i / 2; }

    template <int Count>
    TFD_INLINE void compare(const float* reference, const float* first, float* distances) const {
        Vec<float> sums[Count];
        for (auto& sum : sums) sum = 0.0f;
        for (int y = 0; y < SIDE; ++y)
            for (int x = 0; x < SIDE; ++x) {
                const Vec<float> value = reference[y * pitch + x];
                for (int v = 0; v < Count; ++v) {
                    const auto d = value - Vec<float>::load(first + y * pitch + x + v * WIDTH);
                    sums[v] += d * d;
                }
            }
        for (int v = 0; v < Count; ++v) sums[v].store(distances + v * WIDTH);
    }

  public:
    Matcher(const float* guide, Index slices, Index rows, Index columns, int radius, int depth,
            int size)
        : slices(slices),
          rows(rows),
          columns(columns),
          pitch(columns + 2 * radius + WIDTH),
          radius(radius),
          depth(depth),
          size(size),
          padded(slices * rows * pitch, FAR) {
        for (Index line = 0; line < slices * rows; ++line)
            std::copy_n(guide + line * columns, columns, padded.data() + line * pitch + radius);
    }

    // `corners` starts with the reference, and is filled in order of distance. If there are too few
    // candidates, the reference fills the rest.
    TFD_FLATTEN void match(std::int32_t* corners) const {
        const Index own = corners[0], line = own / columns, x = own % columns;
        const Index z = line / rows, y = line % rows;
        const float* reference = padded.data() + line * pitch + radius + x;
        Best best{{}, corners, size};
        std::fill_n(best.distance, size, FAR);
        std::fill_n(corners, size, std::int32_t(own));
        best.distance[0] = -1;
        const int span = 2 * radius + 1;
        for (int i = 0; i < span; ++i)
            for (int j = 0; j <= 2 * depth; ++j) {
                const int dy = outwards(i), dz = outwards(j);
                if (z + dz < 0 || z + dz >= slices || y + dy < 0 || y + dy > rows - SIDE) continue;
                const Index lines = dz * rows + dy;
                for (int done = 0; done < span; done += BATCH * WIDTH) {
                    const float* first = reference + lines * pitch - radius + done;
                    const int count = std::min(span - done, BATCH * WIDTH);
                    float distances[BATCH * WIDTH];
                    switch ((count - 1) / WIDTH) {
                        case 0:
                            compare<1>(reference, first, distances);
                            break;
                        case 1:
                            compare<2>(reference, first, distances);
                            break;
                        case 2:
                            compare<3>(reference, first, distances);
                            break;
                        default:
                            compare<BATCH>(reference, first, distances);
                    }
                    // Listing the few that may get in, without a branch, saves mispredictions.
                    int near[BATCH * WIDTH], found = 0;
                    for (int n = 0; n < count; ++n)
                        near[found] = n, found += distances[n] < best.distance[size - 1];
                    for (int n = 0; n < found; ++n)
                        if (const Index shift = lines * columns - radius + done + near[n])
                            best.offer(distances[near[n]], own + shift);
                }
            }
    }
};

}  // namespace tfd::patches
