//! The Python module: it checks arguments, releases the GIL, and hands the work on.
//!
//! `watchtower/curve/interface.py` documents the methods. Scalars may be secret, so no error
//! repeats an argument.

use ark_bn254::{Fq2, Fr, g1, g2};
use ark_ec::CurveGroup;
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ff::{PrimeField, Zero};
use num_bigint::BigInt;
use pyo3::exceptions::{PyIndexError, PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::encoding::{point_bytes, read_point};
use crate::engine::{self, Bulk};
use crate::group::Group;
use crate::sums::{Coefficients, ROUGH_BITS, SOUND_BITS};
use crate::{merkle, pairing, pool, twist};

/// Runs `work` on the worker threads, without the GIL.
fn in_parallel<R: Send>(py: Python<'_>, work: impl FnOnce() -> R + Send) -> PyResult<R> {
    let pool = pool::current()
        .map_err(|error| PyOSError::new_err(format!("cannot start worker threads: {error}")))?;
    Ok(py.detach(|| pool.install(work)))
}

fn require(condition: bool, message: &'static str) -> PyResult<()> {
    condition
        .then_some(())
        .ok_or_else(|| PyValueError::new_err(message))
}

fn point<G: Group>(bytes: &[u8]) -> PyResult<Affine<G>> {
    read_point(bytes).ok_or_else(|| PyValueError::new_err("not a point of the curve"))
}

/// `None` if the value is negative, or not below the modulus.
fn reduced<F: PrimeField>(value: &BigInt) -> Option<F> {
    F::from_bigint(value.to_biguint()?.try_into().ok()?)
}

fn scalar(value: &BigInt) -> PyResult<Fr> {
    reduced(value).ok_or_else(|| PyValueError::new_err("a scalar is not in 0..q-1"))
}

fn nonzero_scalar(value: &BigInt) -> PyResult<Fr> {
    reduced(value)
        .filter(|scalar: &Fr| !scalar.is_zero())
        .ok_or_else(|| PyValueError::new_err("a scalar is not in 1..q-1"))
}

/// The points from `start` to `stop`, both included.
fn span<T>(points: &[T], start: BigInt, stop: BigInt) -> PyResult<&[T]> {
    match (usize::try_from(start), usize::try_from(stop)) {
        (Ok(start), Ok(stop)) if start <= stop => points.get(start..=stop),
        _ => None,
    }
    .ok_or_else(|| PyValueError::new_err("expected 0 ≤ start ≤ stop < the number of points"))
}

type Sums = (Vec<u8>, Vec<u8>);

fn sums<G: Group>(
    py: Python<'_>,
    bulk: &dyn Bulk<G>,
    points: &[Affine<G>],
    bits: usize,
) -> PyResult<Sums> {
    in_parallel(py, || {
        let coefficients = Coefficients::draw(points.len() - 1, bits)
            .map_err(|error| PyOSError::new_err(format!("no randomness: {error}")))?;
        let [first, second] = bulk.shifted_sums(points, &coefficients);
        Ok((point_bytes(&first), point_bytes(&second)))
    })?
}

/// PyO3 classes cannot be generic, so this stamps out the pair that each group needs.
macro_rules! group_classes {
    ($group:ident, $points:ident, $config:ty) => {
        #[pyclass(frozen, module = "watchtower.curve._native")]
        struct $group {
            bulk: &'static dyn Bulk<$config>,
        }

        #[pymethods]
        impl $group {
            #[pyo3(signature = (elements, /))]
            fn decode(&self, py: Python<'_>, elements: &[u8]) -> PyResult<$points> {
                let whole = elements.len().is_multiple_of(<$config>::ELEMENT_BYTES);
                require(whole, "expected whole elements")?;
                let bulk = self.bulk;
                let points = in_parallel(py, || bulk.decode(elements))?;
                Ok($points { bulk, points })
            }

            #[pyo3(signature = (points, scalars, /))]
            fn combine(
                &self,
                py: Python<'_>,
                points: Vec<PyBackedBytes>,
                scalars: Vec<BigInt>,
            ) -> PyResult<Vec<u8>> {
                require(
                    points.len() == scalars.len(),
                    "expected one scalar for each point",
                )?;
                py.detach(|| {
                    let mut sum = Projective::<$config>::zero();
                    for (bytes, value) in points.iter().zip(&scalars) {
                        sum += point::<$config>(bytes)? * scalar(value)?;
                    }
                    Ok(point_bytes(&sum.into_affine()))
                })
            }
        }

        #[pyclass(frozen, sequence, module = "watchtower.curve._native")]
        struct $points {
            bulk: &'static dyn Bulk<$config>,
            points: Vec<Affine<$config>>,
        }

        #[pymethods]
        impl $points {
            fn __len__(&self) -> usize {
                self.points.len()
            }

            fn __getitem__(&self, index: BigInt) -> PyResult<Vec<u8>> {
                let index = if index < BigInt::ZERO {
                    index + self.points.len()
                } else {
                    index
                };
                usize::try_from(index)
                    .ok()
                    .and_then(|index| self.points.get(index))
                    .map(point_bytes)
                    .ok_or_else(|| PyIndexError::new_err("point index out of range"))
            }

            #[pyo3(signature = (start, stop, /))]
            fn shifted_sums(&self, py: Python<'_>, start: BigInt, stop: BigInt) -> PyResult<Sums> {
                sums(py, self.bulk, span(&self.points, start, stop)?, SOUND_BITS)
            }

            #[pyo3(signature = (start, stop, /))]
            fn rough_sums(&self, py: Python<'_>, start: BigInt, stop: BigInt) -> PyResult<Sums> {
                sums(py, self.bulk, span(&self.points, start, stop)?, ROUGH_BITS)
            }

            #[pyo3(signature = (first, ratio, /))]
            fn scaled(&self, py: Python<'_>, first: BigInt, ratio: BigInt) -> PyResult<Vec<u8>> {
                let (first, ratio) = (nonzero_scalar(&first)?, nonzero_scalar(&ratio)?);
                in_parallel(py, || self.bulk.scaled(&self.points, first, ratio))
            }
        }
    };
}

group_classes!(G1Group, G1Points, g1::Config);
group_classes!(G2Group, G2Points, g2::Config);

#[pyclass(frozen, module = "watchtower.curve._native")]
struct PreparedG2(pairing::Prepared);

#[pymethods]
impl PreparedG2 {
    #[new]
    #[pyo3(signature = (point, /))]
    fn new(point: &[u8]) -> PyResult<Self> {
        Ok(Self(pairing::Prepared::new(self::point(point)?)))
    }
}

#[pyclass(frozen, module = "watchtower.curve._native")]
struct Engine(&'static engine::Engine);

#[pymethods]
impl Engine {
    #[new]
    #[pyo3(signature = (*, portable))]
    fn new(portable: bool) -> Self {
        Self(if portable {
            engine::Engine::portable()
        } else {
            engine::Engine::fastest()
        })
    }

    #[getter]
    fn name(&self) -> &'static str {
        self.0.name
    }

    #[getter]
    fn g1(&self) -> G1Group {
        G1Group { bulk: self.0.g1 }
    }

    #[getter]
    fn g2(&self) -> G2Group {
        G2Group { bulk: self.0.g2 }
    }

    #[pyo3(signature = (pairs, /))]
    fn pairing_check(
        &self,
        py: Python<'_>,
        pairs: Vec<(PyBackedBytes, Py<PreparedG2>)>,
    ) -> PyResult<bool> {
        let pairs: Vec<_> = pairs
            .iter()
            .map(|(a, b)| Ok((point(a)?, &b.get().0)))
            .collect::<PyResult<_>>()?;
        in_parallel(py, || self.0.pairing.product_is_one(&pairs))
    }
}

#[pyfunction]
#[pyo3(signature = (first, second, /))]
fn map_to_g2(py: Python<'_>, first: [BigInt; 2], second: [BigInt; 2]) -> PyResult<Vec<u8>> {
    let element =
        |[real, imaginary]: &[BigInt; 2]| Some(Fq2::new(reduced(real)?, reduced(imaginary)?));
    let (first, second) = element(&first)
        .zip(element(&second))
        .ok_or_else(|| PyValueError::new_err("a coefficient is not in 0..p-1"))?;
    Ok(py.detach(|| point_bytes(&twist::map_to_g2(first, second))))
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
    use super::{Engine, G1Group, G1Points, G2Group, G2Points, PreparedG2, map_to_g2, merkle_root};
}
