//! One curve on one instruction set.

use std::any::Any;

use num_bigint::BigInt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::group::Group;
use super::{expect, in_parallel, point, reduced};
use crate::curve::{Curve, Fq2};
use crate::engine;
use crate::group::Group as _;
use crate::pairing::Prepared;

type Pair = (PyBackedBytes, Py<PreparedG2>);

/// The engines that this CPU can run for a curve, fastest first.
#[pyfunction]
#[pyo3(signature = (curve, /))]
pub fn engines(curve: &str) -> PyResult<Vec<Engine>> {
    match curve {
        "bn254" => Ok(engine::bn254().into_iter().map(Engine::new).collect()),
        "bls12-381" => Ok(engine::bls12_381().into_iter().map(Engine::new).collect()),
        _ => Err(PyValueError::new_err("the curve is not bn254 or bls12-381")),
    }
}

#[pyclass(frozen, module = "watchtower.curve._native")]
pub struct PreparedG2(Box<dyn Any + Send + Sync>);

#[pyclass(frozen, module = "watchtower.curve._native")]
pub struct Engine {
    #[pyo3(get)]
    name: &'static str,
    #[pyo3(get)]
    g1: Group,
    #[pyo3(get)]
    g2: Group,
    curve: Box<dyn AnyCurve>,
}

impl Engine {
    fn new<C: Curve>(engine: engine::Engine<C>) -> Self {
        Self {
            name: engine.name,
            g1: Group::new(engine.g1),
            g2: Group::new(engine.g2),
            curve: Box::new(engine),
        }
    }
}

#[pymethods]
impl Engine {
    #[pyo3(signature = (point, /))]
    fn prepare(&self, point: &[u8]) -> PyResult<PreparedG2> {
        self.curve.prepare(point)
    }

    #[pyo3(signature = (pairs, /))]
    fn pairing_check(&self, py: Python<'_>, pairs: Vec<Pair>) -> PyResult<bool> {
        self.curve.pairing_check(py, &pairs)
    }

    #[pyo3(signature = (first, second, /))]
    fn map_to_g2(
        &self,
        py: Python<'_>,
        first: [BigInt; 2],
        second: [BigInt; 2],
    ) -> PyResult<Vec<u8>> {
        let point = py.detach(|| self.curve.map_to_g2(&first, &second));
        expect(point, "a coefficient is not in 0..p-1")
    }
}

trait AnyCurve: Send + Sync {
    fn prepare(&self, bytes: &[u8]) -> PyResult<PreparedG2>;

    fn pairing_check(&self, py: Python<'_>, pairs: &[Pair]) -> PyResult<bool>;

    fn map_to_g2(&self, first: &[BigInt; 2], second: &[BigInt; 2]) -> Option<Vec<u8>>;
}

impl<C: Curve> AnyCurve for engine::Engine<C> {
    fn prepare(&self, bytes: &[u8]) -> PyResult<PreparedG2> {
        Ok(PreparedG2(Box::new(Prepared::<C>::new(point(bytes)?))))
    }

    fn pairing_check(&self, py: Python<'_>, pairs: &[Pair]) -> PyResult<bool> {
        let pairs: Vec<_> = pairs
            .iter()
            .map(|(a, b)| {
                let prepared = expect(b.get().0.downcast_ref(), "not a point of the curve")?;
                Ok((point(a)?, prepared))
            })
            .collect::<PyResult<_>>()?;
        in_parallel(py, || self.pairing.product_is_one(&pairs))
    }

    fn map_to_g2(&self, first: &[BigInt; 2], second: &[BigInt; 2]) -> Option<Vec<u8>> {
        let element = |[real, imaginary]: &[BigInt; 2]| {
            Some(Fq2::<C::Fq>::new(reduced(real)?, reduced(imaginary)?))
        };
        Some(C::Group2::WIRE.to_bytes(&C::map_to_g2(element(first)?, element(second)?)))
    }
}
