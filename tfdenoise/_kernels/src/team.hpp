// Threads that share one loop.
#pragma once

#include <atomic>
#include <functional>

#include "simd.hpp"

namespace tfd {

// Run task(0) to task(count − 1), on up to `count` threads, the caller's among them.
// Tasks must not wait for each other: on a busy machine one thread may run them all.
void parallel_for(int count, const std::function<void(int)>& task);

// Runs task(0) to task(count − 1), on at most `threads` threads.
inline void share(int threads, Index count, const std::function<void(Index)>& task) {
    std::atomic<Index> next{0};
    parallel_for(int(std::clamp<Index>(count, 1, std::max(threads, 1))), [&](int) {
        const FlushSubnormals flushed;
        for (Index i = next++; i < count; i = next++) task(i);
    });
}

}  // namespace tfd
