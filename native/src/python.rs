//! The Python module: it checks arguments, releases the GIL, and does no arithmetic of its own.
//!
//! `watchtower/curve/interface.py` documents the methods. Scalars may be secret, so no error
//! repeats an argument.

use ark_bn254::{Bn254, Fq2, Fr, g1, g2};
use ark_ec::CurveGroup;
use ark_ec::pairing::Pairing;
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ff::{PrimeField, Zero};
use num_bigint::BigInt;
use pyo3::exceptions::{PyIndexError, PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::encoding::{point_bytes, read_point};
use crate::group::{Group, Run};
use crate::{merkle, twist};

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

/// PyO3 classes cannot be generic, so this stamps out the pair that each group needs.
macro_rules! group_classes {
    ($group:ident, $points:ident, $config:ty) => {
        #[pyclass(frozen, module = "watchtower.curve._native")]
        struct $group {
            portable: bool,
        }

        #[pymethods]
        impl $group {
            #[new]
            fn new(portable: bool) -> Self {
                Self { portable }
            }

            #[pyo3(signature = (elements, /))]
            fn decode(&self, py: Python<'_>, elements: &[u8]) -> PyResult<$points> {
                let whole = elements.len().is_multiple_of(<$config>::ELEMENT_BYTES);
                require(whole, "expected whole elements")?;
                Ok($points(py.detach(|| Run::decode(elements, self.portable))))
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
        struct $points(Run<$config>);

        #[pymethods]
        impl $points {
            fn __len__(&self) -> usize {
                self.0.len()
            }

            fn __getitem__(&self, index: isize) -> PyResult<Vec<u8>> {
                let origin = if index < 0 { self.0.len() } else { 0 };
                origin
                    .checked_add_signed(index)
                    .filter(|&index| index < self.0.len())
                    .map(|index| point_bytes(&self.0.point(index)))
                    .ok_or_else(|| PyIndexError::new_err("point index out of range"))
            }

            #[pyo3(signature = (start, stop, /))]
            fn shifted_sums(
                &self,
                py: Python<'_>,
                start: isize,
                stop: isize,
            ) -> PyResult<(Vec<u8>, Vec<u8>)> {
                require(
                    0 <= start && start <= stop && stop.unsigned_abs() < self.0.len(),
                    "expected 0 ≤ start ≤ stop < the number of points",
                )?;
                let sums = py
                    .detach(|| {
                        self.0
                            .shifted_sums(start.unsigned_abs(), stop.unsigned_abs())
                    })
                    .map_err(|error| PyOSError::new_err(format!("no randomness: {error}")))?;
                Ok(sums.each_ref().map(point_bytes).into())
            }

            #[pyo3(signature = (first, ratio, /))]
            fn scaled(&self, py: Python<'_>, first: BigInt, ratio: BigInt) -> PyResult<Vec<u8>> {
                let (first, ratio) = (nonzero_scalar(&first)?, nonzero_scalar(&ratio)?);
                Ok(py.detach(|| self.0.scaled(first, ratio)))
            }
        }
    };
}

group_classes!(G1Group, G1Points, g1::Config);
group_classes!(G2Group, G2Points, g2::Config);

#[pyfunction]
#[pyo3(signature = (pairs, /))]
fn pairing_check(py: Python<'_>, pairs: Vec<(PyBackedBytes, PyBackedBytes)>) -> PyResult<bool> {
    let (a, b): (Vec<_>, Vec<_>) = pairs
        .iter()
        .map(|(a, b)| Ok((point::<g1::Config>(a)?, point::<g2::Config>(b)?)))
        .collect::<PyResult<_>>()?;
    Ok(py.detach(|| {
        Bn254::final_exponentiation(Bn254::multi_miller_loop(a, b))
            .is_some_and(|product| product.is_zero())
    }))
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
    Ok(py.detach(|| merkle::root(leaves)))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{G1Group, G1Points, G2Group, G2Points, map_to_g2, merkle_root, pairing_check};
}
