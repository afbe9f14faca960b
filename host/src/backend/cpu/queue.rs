//! The jobs of one fork, dealt to threads by their primes.
//!
//! Cores need not share a cache, and a limb in another core's cache is as far away as memory.
//! So the limbs of one prime stay with one thread, unless another would be idle.

use std::collections::VecDeque;

/// The most jobs that a thread takes at once. A conversion's targets share one read of its source,
/// and more than these gain nothing.
pub(super) const BATCH: usize = 4;

/// The index of a prime, and something to do at it.
pub(super) type Job<J> = (usize, J);

pub(super) type Batch<J> = heapless::Vec<Job<J>, BATCH>;

/// The thread that prime `index` belongs to.
pub(super) fn home(index: usize, threads: usize) -> usize {
    index % threads
}

pub(super) struct Queue<J> {
    by_thread: Vec<VecDeque<Job<J>>>,
    most: usize,
}

impl<J> Queue<J> {
    /// A batch has at most `most` jobs.
    pub fn new(jobs: impl IntoIterator<Item = Job<J>>, threads: usize, most: usize) -> Self {
        let mut by_thread: Vec<_> = (0..threads).map(|_| VecDeque::new()).collect();
        for job in jobs {
            by_thread[home(job.0, threads)].push_back(job);
        }
        Self {
            by_thread,
            most: most.min(BATCH),
        }
    }

    pub fn len(&self) -> usize {
        self.by_thread.iter().map(VecDeque::len).sum()
    }

    /// The first jobs of `thread`, or else the last of the thread that has most left.
    pub fn next(&mut self, thread: usize) -> Option<Batch<J>> {
        // Batches shrink towards the end, so that the threads finish together.
        let count = (self.len() / (2 * self.by_thread.len() - 1)).clamp(1, self.most);
        let own = &mut self.by_thread[thread];
        if !own.is_empty() {
            return Some(own.drain(..count.min(own.len())).collect());
        }
        let fullest = self.by_thread.iter_mut().max_by_key(|jobs| jobs.len())?;
        Some(fullest.drain(fullest.len().checked_sub(count)?..).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn indices(batch: Batch<()>) -> Vec<usize> {
        batch.into_iter().map(|(index, ())| index).collect()
    }

    #[test]
    fn a_thread_takes_its_own_jobs_and_then_the_last_of_another() {
        let mut queue = Queue::new((0..12).map(|index| (index, ())), 2, 3);
        let taken: Vec<_> = std::iter::from_fn(|| queue.next(1)).map(indices).collect();
        assert_eq!(taken[..3], [vec![1, 3, 5], vec![7, 9, 11], vec![8, 10]]);
        assert_eq!(taken[3..], [[6], [4], [2], [0]]);
    }

    #[test]
    fn any_one_thread_can_drain_every_job() {
        for (threads, jobs) in (1..9).flat_map(|threads| (0..70).map(move |jobs| (threads, jobs))) {
            let mut queue = Queue::new((0..jobs).map(|index| (index, ())), threads, usize::MAX);
            let batches = std::iter::from_fn(|| queue.next(jobs % threads));
            let mut taken: Vec<_> = batches.flat_map(indices).collect();
            taken.sort_unstable();
            assert!(
                taken.into_iter().eq(0..jobs),
                "{jobs} jobs, {threads} threads"
            );
        }
    }
}
