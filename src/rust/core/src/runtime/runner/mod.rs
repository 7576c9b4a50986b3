//! Shares jobs among scoped threads, and lets the caller interrupt them.

mod threads;

use super::memory::can_reserve;
use crate::{Error, Result};
use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Work that repays one more thread, which can take 0.2 ms to start on an idle virtual core.
const NANOSECONDS_PER_THREAD: f64 = 300_000.0;
/// Address space, in doubles, that a thread's stack and allocator arena may claim.
const THREAD_FOOTPRINT: usize = 10 << 20;
const POLL_INTERVAL: Duration = Duration::from_millis(25);
/// Lone jobs may add up to this much before the clock is read, which costs as much as a small one.
const UNPOLLED_NANOSECONDS: f64 = 20_000.0;
/// The least that a job counts for, so that any loop of them is polled.
const LEAST_NANOSECONDS: f64 = 500.0;

/// What the host can do for speed.
#[derive(Clone, Copy)]
pub struct Host {
    /// These two get a new thread off its parent's processor.
    pub processor: fn() -> i32,
    pub leave: fn(i32),
    /// Spares page faults in memory that is about to be written.
    pub prepare_pages: fn(&mut [f64]),
}

/// Work that may take long enough to show its progress.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Task {
    Search,
    /// The information's sum over the rows, and its columns.
    Rows,
    Information,
    Profile,
}

/// Hears of each step of a task, with the number of steps if that is known, or else zero.
pub type Listener<'a> = &'a dyn Fn(Task, usize) -> Result<()>;

pub struct Runner<'a> {
    listener: Option<Listener<'a>>,
    threads: usize,
    interrupted: &'a dyn Fn() -> bool,
    last_poll: Cell<Option<Instant>>,
    unpolled: Cell<f64>,
    host: Host,
}

impl<'a> Runner<'a> {
    /// `interrupted` is only ever called on the thread that owns the runner.
    pub fn new(threads: usize, interrupted: &'a dyn Fn() -> bool) -> Self {
        let host = Host { processor: || 0, leave: |_| (), prepare_pages: |_| () };
        let (last_poll, unpolled) = Default::default();
        Self { listener: None, threads: threads.max(1), interrupted, last_poll, unpolled, host }
    }

    pub fn with_listener<'b>(&self, listener: Listener<'b>) -> Runner<'b>
    where
        'a: 'b,
    {
        let runner = Runner::new(self.threads, self.interrupted).with_host(self.host);
        Runner { listener: Some(listener), ..runner }
    }

    /// Tells any listener that one more of a task's `total` steps is done.
    pub(crate) fn advance(&self, task: Task, total: usize) -> Result<()> {
        self.listener.map_or(Ok(()), |listener| listener(task, total))
    }

    pub fn with_host(self, host: Host) -> Self {
        Self { host, ..self }
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    /// Zeros that are about to be overwritten.
    pub(crate) fn zeros(&self, count: usize) -> Vec<f64> {
        let mut zeros = vec![0.0; count];
        (self.host.prepare_pages)(&mut zeros);
        zeros
    }

    /// A runner that nothing interrupts.
    pub fn with_threads(threads: usize) -> Runner<'static> {
        Runner::new(threads, &|| false)
    }

    /// Fails if the user has asked to stop. Cheap enough to call every few microseconds.
    pub fn poll(&self) -> Result<()> {
        let now = Instant::now();
        match self.last_poll.get() {
            Some(last) if now - last < POLL_INTERVAL => return Ok(()),
            Some(_) if (self.interrupted)() => return Err(Error::Interrupted),
            _ => self.last_poll.set(Some(now)),
        }
        Ok(())
    }

    /// Polls once enough work has been done, of which these `nanoseconds` are the latest.
    pub(crate) fn poll_after(&self, nanoseconds: f64) -> Result<()> {
        let unpolled = self.unpolled.get() + nanoseconds.max(LEAST_NANOSECONDS);
        if unpolled < UNPOLLED_NANOSECONDS {
            self.unpolled.set(unpolled);
            return Ok(());
        }
        self.unpolled.set(0.0);
        self.poll()
    }

    /// Runs `work` on every job, each thread with its own `scratch()`.
    ///
    /// `nanoseconds` is a rough total, which decides the number of threads. The iterator advances
    /// under a lock, so it may carry state from one job to the next.
    pub fn run<Job, Scratch>(
        &self,
        nanoseconds: f64,
        jobs: impl Iterator<Item = Job> + Send,
        scratch: impl Fn() -> Scratch + Sync,
        work: impl Fn(&mut Scratch, Job) + Sync,
    ) -> Result<()> {
        self.try_run(&|| Ok(()), nanoseconds, jobs, scratch, |own, job, _| {
            work(own, job);
            Ok(())
        })
    }

    /// As [`Self::run`], for jobs that need no scratch.
    pub fn for_each<J>(
        &self,
        nanoseconds: f64,
        jobs: impl Iterator<Item = J> + Send,
        work: impl Fn(J) + Sync,
    ) -> Result<()> {
        self.run(nanoseconds, jobs, || (), |(), job| work(job))
    }

    /// As [`Self::run`], for jobs that may fail, or that are long and must poll their thread's
    /// runner. The caller's thread also does `between` after each of its jobs.
    pub fn try_run<Job, Scratch>(
        &self,
        between: Between,
        nanoseconds: f64,
        jobs: impl Iterator<Item = Job> + Send,
        scratch: impl Fn() -> Scratch + Sync,
        work: impl Fn(&mut Scratch, Job, &Runner) -> Result<()> + Sync,
    ) -> Result<()> {
        let most = jobs.size_hint().1.unwrap_or(usize::MAX);
        let threads = self.threads.min(most).min((nanoseconds / NANOSECONDS_PER_THREAD) as usize);
        if threads <= 1 || !can_reserve((threads - 1) * THREAD_FOOTPRINT) {
            let mut own = scratch();
            for job in jobs {
                work(&mut own, job, self)?;
                between()?;
                if most == 1 { self.poll_after(nanoseconds) } else { self.poll() }?;
            }
            return Ok(());
        }
        let queue = Mutex::new(jobs);
        self.on_threads((threads, 1), between, &|runner, between| {
            let mut own = scratch();
            while let Some(job) = next(&queue) {
                work(&mut own, job, runner)?;
                between()?;
            }
            Ok(())
        })
    }

    /// Runs long tasks side by side, each with a runner that has its share of the threads.
    pub fn run_tasks<Task: Send>(
        &self,
        tasks: Vec<Task>,
        work: impl Fn(Task, &Runner) -> Result<()> + Sync,
    ) -> Result<()> {
        let threads = self.threads.min(tasks.len());
        if threads <= 1 || !can_reserve(self.threads * THREAD_FOOTPRINT) {
            return tasks.into_iter().try_for_each(|task| work(task, self));
        }
        let queue = Mutex::new(tasks.into_iter());
        self.on_threads((threads, self.threads / threads), &|| Ok(()), &|runner, between| {
            while let Some(task) = next(&queue) {
                work(task, runner)?;
                between()?;
            }
            Ok(())
        })
    }
}

type Between<'a> = &'a dyn Fn() -> Result<()>;

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The next job, with the queue unlocked again.
fn next<Jobs: Iterator>(queue: &Mutex<Jobs>) -> Option<Jobs::Item> {
    lock(queue).next()
}

/// The rows that jobs on any thread leave for a later pass.
#[derive(Default)]
pub(crate) struct Leftovers(Mutex<Vec<usize>>);

impl Leftovers {
    pub fn add(&self, rows: Vec<usize>) {
        if !rows.is_empty() {
            lock(&self.0).extend(rows);
        }
    }

    pub fn in_order(self) -> Vec<usize> {
        let mut rows = std::mem::take(&mut *lock(&self.0));
        rows.sort_unstable();
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_of_the_smallest_jobs_is_still_interrupted() {
        let (runner, start) = (Runner::new(1, &|| true), Instant::now());
        while runner.run(0.0, std::iter::once(()), || (), |(), ()| ()).is_ok() {
            assert!(start.elapsed() < Duration::from_secs(10));
        }
    }
}
