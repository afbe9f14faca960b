//! The L2 cache, as a list of granules from which the least recently used leaves.

use std::collections::VecDeque;

pub struct Cache {
    capacity: f64,
    /// Each granule with the bytes of it that are held, oldest first.
    held: VecDeque<(u64, f64)>,
    used: f64,
}

impl Cache {
    pub fn new(capacity: f64) -> Self {
        Self {
            capacity,
            held: VecDeque::new(),
            used: 0.0,
        }
    }

    /// The HBM bytes of one launch's traffic in a granule. Every written byte counts, as if the
    /// cache wrote through.
    pub fn touch(&mut self, granule: u64, read: f64, written: f64) -> f64 {
        let place = self.held.iter().position(|held| held.0 == granule);
        let found = place.and_then(|place| self.held.remove(place));
        let found = found.map_or(0.0, |held| held.1);
        let size = found.max(read).max(written);
        self.held.push_back((granule, size));
        self.used += size - found;
        while self.used > self.capacity
            && let Some((_, evicted)) = self.held.pop_front()
        {
            self.used -= evicted;
        }
        (read - found).max(0.0) + written
    }
}
