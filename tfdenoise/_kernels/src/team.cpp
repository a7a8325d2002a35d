#include "team.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

#ifndef _WIN32
#include <unistd.h>
#endif

namespace tfd {
namespace {

// A sweep can take less time than waking a thread, so a worker polls this long before it sleeps.
constexpr std::chrono::microseconds polling_time{300};

long process_id() {
#ifdef _WIN32
    return 0;
#else
    return getpid();
#endif
}

// The task of one worker. Whoever takes it first runs it, so a caller never waits for a worker
// that has no core.
struct Seat {
    enum State { idle, offered, taken, closed };
    std::atomic<State> state{idle};
    const std::function<void(int)>* task = nullptr;
    int number = 0;
    std::exception_ptr failure;
    std::mutex mutex;
    std::condition_variable bell;
    std::shared_ptr<Seat> next;

    void announce(State news) {
        {
            std::lock_guard<std::mutex> lock(mutex);
            state = news;
        }
        bell.notify_all();
    }

    template <class Test> void await(Test ready) {
        const auto deadline = std::chrono::steady_clock::now() + polling_time;
        while (!ready(state.load())) {
            if (std::chrono::steady_clock::now() > deadline) {
                std::unique_lock<std::mutex> lock(mutex);
                bell.wait(lock, [&] { return ready(state.load()); });
                return;
            }
            std::this_thread::yield();
        }
    }

    void run_if_offered() {
        State expected = offered;
        if (!state.compare_exchange_strong(expected, taken)) return;
        try {
            (*task)(number);
        } catch (...) {
            failure = std::current_exception();
        }
        announce(idle);
    }

    void serve() {
        while (state != closed) {
            await([](State now) { return now == offered || now == closed; });
            run_if_offered();
        }
    }
};

// Each calling thread has its own workers, so planes that are solved at once do not meet here.
struct Team {
    std::shared_ptr<Seat> first;
    long owner = process_id();

    // A forked child has the seats but not their threads, and their locks may be held.
    void forget_if_forked() {
        if (owner == process_id()) return;
        new std::shared_ptr<Seat>(std::move(first));
        owner = process_id();
    }

    ~Team() {
        forget_if_forked();
#ifdef _WIN32
        // At exit Windows has already ended the workers, perhaps while one held its lock.
        for (Seat* seat = first.get(); seat; seat = seat->next.get()) {
            seat->state = Seat::closed;
            seat->bell.notify_all();
        }
#else
        for (Seat* seat = first.get(); seat; seat = seat->next.get()) seat->announce(Seat::closed);
#endif
    }
};

std::shared_ptr<Seat> hire() {
    auto seat = std::make_shared<Seat>();
    try {
        std::thread([seat] { seat->serve(); }).detach();
    } catch (const std::system_error&) {
        // No more threads are allowed. The caller will take this seat's tasks.
    }
    return seat;
}

}  // namespace

void parallel_for(int count, const std::function<void(int)>& task) {
    if (count == 1) return task(0);
    thread_local Team team;
    team.forget_if_forked();
    std::shared_ptr<Seat>* link = &team.first;
    for (int number = 1; number < count; ++number, link = &(*link)->next)
        if (!*link) *link = hire();
    const auto for_seats = [&](auto action) {
        Seat* seat = team.first.get();
        for (int number = 1; number < count; ++number, seat = seat->next.get())
            action(*seat, number);
    };

    for_seats([&](Seat& seat, int number) {
        seat.task = &task;
        seat.number = number;
        seat.failure = nullptr;
        seat.announce(Seat::offered);
    });
    std::exception_ptr failure;
    try {
        task(0);
    } catch (...) {
        failure = std::current_exception();
    }
    for_seats([](Seat& seat, int) { seat.run_if_offered(); });
    for_seats([&](Seat& seat, int) {
        seat.await([](Seat::State now) { return now == Seat::idle; });
        if (seat.failure) failure = seat.failure;
    });
    if (failure) std::rethrow_exception(failure);
}

}  // namespace tfd
