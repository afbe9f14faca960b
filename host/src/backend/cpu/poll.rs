//! Waiting for another thread without going to sleep.
//!
//! Waking a thread costs as much as an NTT. In a virtual machine it may also put both threads
//! on one physical core, for seconds.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// How long a waiting thread spins before it offers its core to others.
const SPIN: Duration = Duration::from_micros(200);

/// How long it polls in all: more than the longest job at N = 2^16.
const POLL: Duration = Duration::from_millis(5);

/// How long a thread keeps to spinning once another has taken its core. On a crowded machine
/// each such offer costs a time slice, and sleeping is quicker.
const BACK_OFF: Duration = Duration::from_millis(100);

thread_local! {
    static LAST_DISPLACED: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Waits until `done`, or until it is better to sleep.
pub(super) fn poll(done: impl Fn() -> bool) {
    let start = Instant::now();
    let is_crowded = LAST_DISPLACED.get().is_some_and(|at| start < at + BACK_OFF);
    while !done() {
        let now = Instant::now();
        if now < start + SPIN {
            std::hint::spin_loop();
        } else if is_crowded || now > start + POLL {
            return;
        } else {
            std::thread::yield_now();
            if now.elapsed() > 5 * SPIN {
                return LAST_DISPLACED.set(Some(Instant::now()));
            }
        }
    }
}

/// Spins for `time`.
pub(super) fn linger(time: Duration) {
    let start = Instant::now();
    while start.elapsed() < time {
        std::hint::spin_loop();
    }
}
