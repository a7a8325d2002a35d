// Moves lines of a grid into the lanes of a transform's buffer, and back.
#pragma once

#include "dct.hpp"

namespace tfd {

constexpr auto in_order = [](Index j) { return j; };

// Transpose `count` values of each of 2·width lines into the buffer, value j at slot(j).
template <class T, class Slot>
TFD_FLATTEN void gather(T* const* lines, Index count, Slot slot, Pair<T>* buffer) {
    constexpr int width = Vec<T>::width;
    for (int half = 0; half < 2; ++half)
        each<T>(count, [=](auto at) {
            Vec<T> block[width];
            for (int k = 0; k < width; ++k) block[k] = at(lines[half * width + k]);
            transpose(block);
            for (int k = 0; k < at.count; ++k) {
                Pair<T>& pair = buffer[slot(at.offset / width * width + k)];
                (half ? pair.im : pair.re) = block[k];
            }
        });
}

// The reverse, for the first `used` lines, which are overwritten or added to.
template <bool Add, class T, class Slot>
TFD_FLATTEN void scatter(const Pair<T>* buffer, Index count, Slot slot, T* const* lines, int used) {
    constexpr int width = Vec<T>::width;
    for (int half = 0; half < 2; ++half)
        each<T>(count, [=](auto at) {
            Vec<T> block[width];
            for (int k = 0; k < width; ++k) {
                const Pair<T>& pair =
                    buffer[slot(at.offset / width * width + (k < at.count ? k : 0))];
                block[k] = half ? pair.im : pair.re;
            }
            transpose(block);
            for (int k = 0; k < width; ++k)
                if (T* line = lines[half * width + k]; half * width + k < used)
                    at.put(line, Add ? at(line) + block[k] : block[k]);
        });
}

}  // namespace tfd
