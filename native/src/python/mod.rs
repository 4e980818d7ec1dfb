//! The Python module: it checks arguments, releases the GIL, and hands the work on.
//!
//! `watchtower/curve/interface.py` documents the methods. Scalars may be secret, so no error
//! repeats an argument. PyO3's classes cannot be generic, so each holds a trait object.

mod engine;
mod group;
mod points;

use ark_ec::short_weierstrass::Affine;
use ark_ff::PrimeField;
use num_bigint::BigInt;
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

use crate::encoding::Layout;
use crate::group::Group;
use crate::{merkle, pool};

/// Runs `work` on the worker threads, without the GIL.
fn in_parallel<R: Send>(py: Python<'_>, work: impl FnOnce() -> R + Send) -> PyResult<R> {
    let pool = pool::current()
        .map_err(|error| PyOSError::new_err(format!("cannot start worker threads: {error}")))?;
    Ok(py.detach(|| pool.install(work)))
}

fn require(condition: bool, message: &'static str) -> PyResult<()> {
    expect(condition.then_some(()), message)
}

fn expect<T>(value: Option<T>, message: &'static str) -> PyResult<T> {
    value.ok_or_else(|| PyValueError::new_err(message))
}

fn no_randomness(error: getrandom::Error) -> PyErr {
    PyOSError::new_err(format!("no randomness: {error}"))
}

fn point<G: Group>(bytes: &[u8]) -> PyResult<Affine<G>> {
    expect(G::WIRE.read(bytes), "not a point of the curve")
}

/// `None` if the value is negative, or not below the modulus.
fn reduced<F: PrimeField>(value: &BigInt) -> Option<F> {
    F::from_bigint(value.to_biguint()?.try_into().ok()?)
}

fn scalars<F: PrimeField>(values: &[BigInt], points: usize) -> PyResult<Vec<F>> {
    require(values.len() == points, "expected one scalar for each point")?;
    expect(
        values.iter().map(reduced).collect(),
        "a scalar is not in 0..q-1",
    )
}

/// From a member of `interface.Layout`.
fn layout<G: Group>(member: &Bound<'_, PyAny>) -> PyResult<Layout> {
    let name: String = member.getattr("value")?.extract()?;
    Ok(Layout::of_files::<G>(name == "montgomery"))
}

#[pyfunction]
#[pyo3(signature = (leaves, /))]
fn merkle_root(py: Python<'_>, leaves: &[u8]) -> PyResult<merkle::Node> {
    let (leaves, rest) = leaves.as_chunks();
    require(
        rest.is_empty() && leaves.len().is_power_of_two(),
        "expected a power of two of 32-byte leaves",
    )?;
    if leaves.len() <= merkle::LEAVES_PER_TASK {
        // Waking a worker would take longer than the hashing.
        return Ok(py.detach(|| merkle::root(leaves)));
    }
    in_parallel(py, || merkle::root(leaves))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::engine::{Engine, PreparedG2, engines};
    #[pymodule_export]
    use super::merkle_root;
}
