// Threads that share one loop.
#pragma once

#include <functional>

namespace tfd {

// Run task(0) to task(count − 1), on up to `count` threads, the caller's among them.
// Tasks must not wait for each other: on a busy machine one thread may run them all.
void parallel_for(int count, const std::function<void(int)>& task);

}  // namespace tfd
