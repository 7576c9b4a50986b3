//! Shares jobs among scoped threads, and lets the caller interrupt them.
//!
//! Threads live for one call: a pool would hang in a forked child. The caller's thread waits on a
//! `Condvar` and joins each of them. It never parks, which on macOS would kill a forked child.

use crate::memory::can_reserve;
use crate::once::Once;
use crate::{Error, Result};
use std::cell::Cell;
use std::panic::{catch_unwind, resume_unwind, AssertUnwindSafe};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Work that repays one more thread, which can take 0.2 ms to start on an idle virtual core.
const NANOSECONDS_PER_THREAD: f64 = 300_000.0;
/// Address space, in doubles, that a thread's stack and allocator arena may claim.
const THREAD_FOOTPRINT: usize = 10 << 20;
const POLL_INTERVAL: Duration = Duration::from_millis(25);
/// How long to wait awake for the last jobs. Waking from sleep can take as long.
const BUSY_WAIT: Duration = Duration::from_micros(200);
/// Lone jobs may add up to this much before the clock is read, which costs as much as a small one.
const UNPOLLED_NANOSECONDS: f64 = 20_000.0;
/// The least that a job counts for, so that any loop of them is polled.
const LEAST_NANOSECONDS: f64 = 500.0;

/// The host's way of getting a new thread off its parent's processor.
#[derive(Clone, Copy)]
pub struct Placement {
    pub processor: fn() -> i32,
    pub leave: fn(i32),
}

pub struct Runner<'a> {
    threads: usize,
    interrupted: &'a dyn Fn() -> bool,
    last_poll: Cell<Option<Instant>>,
    unpolled: Cell<f64>,
    placement: Placement,
    prepare_pages: fn(&mut [f64]),
}

impl<'a> Runner<'a> {
    /// `interrupted` is only ever called on the thread that owns the runner.
    pub fn new(threads: usize, interrupted: &'a dyn Fn() -> bool) -> Self {
        Self {
            threads: threads.max(1),
            interrupted,
            last_poll: Cell::new(None),
            unpolled: Cell::new(0.0),
            placement: Placement { processor: || 0, leave: |_| () },
            prepare_pages: |_| (),
        }
    }

    pub fn with_placement(self, placement: Placement) -> Self {
        Self { placement, ..self }
    }

    /// `prepare_pages` is the host's way of sparing page faults in memory about to be written.
    pub fn with_page_preparation(self, prepare_pages: fn(&mut [f64])) -> Self {
        Self { prepare_pages, ..self }
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    /// Zeros that are about to be overwritten.
    pub(crate) fn zeros(&self, count: usize) -> Vec<f64> {
        let mut zeros = vec![0.0; count];
        (self.prepare_pages)(&mut zeros);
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
        self.run_with(&|| Ok(()), nanoseconds, jobs, scratch, work)
    }

    /// As [`Self::run`]; the caller's thread also does `between` after each of its jobs.
    pub fn run_with<Job, Scratch>(
        &self,
        between: Between,
        nanoseconds: f64,
        jobs: impl Iterator<Item = Job> + Send,
        scratch: impl Fn() -> Scratch + Sync,
        work: impl Fn(&mut Scratch, Job) + Sync,
    ) -> Result<()> {
        self.share_jobs(between, nanoseconds, jobs, scratch, |own, job, _| {
            work(own, job);
            Ok(())
        })
    }

    /// As [`Self::run`], for jobs that may fail, or that are long and must poll their thread's runner.
    pub fn try_run<Job, Scratch>(
        &self,
        nanoseconds: f64,
        jobs: impl Iterator<Item = Job> + Send,
        scratch: impl Fn() -> Scratch + Sync,
        work: impl Fn(&mut Scratch, Job, &Runner) -> Result<()> + Sync,
    ) -> Result<()> {
        self.share_jobs(&|| Ok(()), nanoseconds, jobs, scratch, work)
    }

    fn share_jobs<Job, Scratch>(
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

    /// Runs `drain` on `threads` threads, this one among them, and returns the first failure.
    ///
    /// Each gets a runner of `each` threads and a step to take between jobs. Both fail once any
    /// thread has failed or panicked, or the user has asked to stop.
    #[allow(clippy::disallowed_methods, reason = "a scope whose threads have ended never parks")]
    fn on_threads(
        &self,
        (threads, each): (usize, usize),
        between: Between,
        drain: &(dyn Fn(&Runner, Between) -> Result<()> + Sync),
    ) -> Result<()> {
        let (placement, failure, panic) = (self.placement, Once::new(), Mutex::new(None));
        let attempt = |work: Between| match catch_unwind(AssertUnwindSafe(work)) {
            Ok(outcome) => outcome.unwrap_or_else(|error| failure.offer(error)),
            Err(payload) => {
                lock(&panic).get_or_insert(payload);
                failure.offer(Error::Interrupted);
            }
        };
        let go_on = || failure.get().map_or(Ok(()), |_| Err(Error::Interrupted));
        let take_part = |poll: Between, between: Between| {
            let interrupted = || poll().is_err();
            let runner = Runner::new(each, &interrupted).with_placement(placement);
            attempt(&|| drain(&runner, &|| between().and_then(|()| poll())));
        };
        let (parent, ended) = ((placement.processor)(), Tally::default());
        std::thread::scope(|scope| {
            let help = || {
                (placement.leave)(parent);
                take_part(&go_on, &|| Ok(()));
                ended.add();
            };
            // If the system refuses a thread, the others do its share.
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, help).ok();
            let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
            // A thread that was queued behind this one gets its chance to move.
            std::thread::yield_now();
            let poll = || go_on().and_then(|()| self.poll());
            take_part(&poll, between);
            let (start, have_finished) =
                (Instant::now(), || helpers.iter().all(|h| h.is_finished()));
            while !have_finished() && start.elapsed() < BUSY_WAIT {
                std::thread::yield_now();
            }
            // A join waits for the system to take a thread down, which is a tenth of a short job.
            // Dropping a finished handle spares the scope its wait too, but Rust does not promise
            // that, so it is done only where parking would be harmless.
            if !(cfg!(target_os = "linux") && have_finished()) {
                ended.wait_for(helpers.len(), || attempt(&poll));
                // `attempt` has caught their panics.
                helpers.into_iter().for_each(|helper| drop(helper.join()));
            }
        });
        if let Some(payload) = lock(&panic).take() {
            resume_unwind(payload);
        }
        failure.into_inner().map_or(Ok(()), Err)
    }
}

type Between<'a> = &'a dyn Fn() -> Result<()>;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The next job, with the queue unlocked again.
fn next<Jobs: Iterator>(queue: &Mutex<Jobs>) -> Option<Jobs::Item> {
    lock(queue).next()
}

/// A count of the threads that have ended.
#[derive(Default)]
struct Tally {
    count: Mutex<usize>,
    changed: Condvar,
}

impl Tally {
    fn add(&self) {
        *lock(&self.count) += 1;
        self.changed.notify_one();
    }

    fn wait_for(&self, all: usize, poll: impl Fn()) {
        let is_waiting = |count: &mut usize| *count < all;
        let wait = || self.changed.wait_timeout_while(lock(&self.count), POLL_INTERVAL, is_waiting);
        while wait().unwrap_or_else(PoisonError::into_inner).1.timed_out() {
            poll();
        }
    }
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
        let mut rows = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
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

    /// Two jobs on two threads, of which `work` is told whether it is on the caller's.
    fn pair(runner: &Runner, work: impl Fn(bool, &Runner) -> Result<()> + Sync) -> Result<()> {
        let (caller, both) = (std::thread::current().id(), std::sync::Barrier::new(2));
        runner.try_run(
            f64::INFINITY,
            0..2,
            || (),
            |(), _, runner| {
                both.wait();
                work(std::thread::current().id() == caller, runner)
            },
        )
    }

    fn until_stopped(runner: &Runner) -> Result<()> {
        loop {
            runner.poll()?;
        }
    }

    #[test]
    fn an_interrupt_reaches_a_helper_that_is_the_last_at_work() {
        let work =
            |is_caller, runner: &Runner| if is_caller { Ok(()) } else { until_stopped(runner) };
        assert_eq!(pair(&Runner::new(2, &|| true), work), Err(Error::Interrupted));
    }

    #[test]
    fn a_failure_or_panic_on_either_thread_stops_the_other_and_reaches_the_caller() {
        for on_caller in [false, true] {
            let ending_with = |end: fn() -> Result<()>| {
                pair(&Runner::with_threads(2), |is_caller, runner| {
                    if is_caller == on_caller {
                        end()
                    } else {
                        until_stopped(runner)
                    }
                })
            };
            assert_eq!(ending_with(|| Err(Error::Improper)), Err(Error::Improper));
            let payload = catch_unwind(|| ending_with(|| panic!("in a job"))).unwrap_err();
            assert_eq!(payload.downcast_ref(), Some(&"in a job"));
        }
    }
}
