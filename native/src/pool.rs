//! The worker threads.

use std::process;
use std::sync::{Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

/// This process's pool, with one thread for each core unless `RAYON_NUM_THREADS` says otherwise.
///
/// Threads do not survive `fork`, so a child of Python's `multiprocessing` would wait forever on
/// rayon's global pool. Here it starts its own, and leaves the inherited one untouched.
pub fn current() -> Result<&'static ThreadPool, ThreadPoolBuildError> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);

    let mut slot = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    match *slot {
        Some((owner, pool)) if owner == process::id() => Ok(pool),
        _ => {
            let builder = ThreadPoolBuilder::new().thread_name(|index| format!("curve-{index}"));
            let pool = Box::leak(Box::new(builder.build()?));
            *slot = Some((process::id(), pool));
            Ok(pool)
        }
    }
}
