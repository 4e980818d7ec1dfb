//! `interface.Points`

use ark_ec::short_weierstrass::Affine;
use ark_ff::Zero;
use num_bigint::BigInt;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;

use super::{expect, in_parallel, layout, no_randomness, reduced, require, scalars};
use crate::engine::Bulk;
use crate::fft::InverseFft;
use crate::group::{self, Group};
use crate::multiply::{powers, weighted_sum};
use crate::sums::{Coefficients, ROUGH_BITS, SOUND_BITS};

type Sums = (Vec<u8>, Vec<u8>);
type Progress<'py> = Option<Bound<'py, PyAny>>;

#[pyclass(frozen, sequence, module = "watchtower.curve._native")]
pub struct Points(Box<dyn AnyRun>);

impl Points {
    pub fn new<G: Group>(bulk: &'static dyn Bulk<G>, points: Vec<Affine<G>>) -> Self {
        Self(Box::new(Run { bulk, points }))
    }

    fn sums(&self, py: Python<'_>, start: BigInt, stop: BigInt, bits: usize) -> PyResult<Sums> {
        let span = usize::try_from(start).ok().zip(usize::try_from(stop).ok());
        let (start, stop) = expect(
            span.filter(|&(start, stop)| start <= stop && stop < self.0.len()),
            "expected 0 ≤ start ≤ stop < the number of points",
        )?;
        in_parallel(py, || self.0.sums(start, stop, bits))?
    }
}

#[pymethods]
impl Points {
    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn __getitem__(&self, index: BigInt) -> PyResult<Vec<u8>> {
        let index = if index < BigInt::ZERO {
            index + self.0.len()
        } else {
            index
        };
        usize::try_from(index)
            .ok()
            .and_then(|index| self.0.get(index))
            .ok_or_else(|| PyIndexError::new_err("point index out of range"))
    }

    fn elements(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        in_parallel(py, || self.0.elements())?
    }

    #[pyo3(signature = (layout, /))]
    fn coordinates(&self, layout: Bound<'_, PyAny>) -> PyResult<Vec<u8>> {
        self.0.coordinates(&layout)
    }

    #[pyo3(signature = (start, stop, /))]
    fn shifted_sums(&self, py: Python<'_>, start: BigInt, stop: BigInt) -> PyResult<Sums> {
        self.sums(py, start, stop, SOUND_BITS)
    }

    #[pyo3(signature = (start, stop, /))]
    fn rough_sums(&self, py: Python<'_>, start: BigInt, stop: BigInt) -> PyResult<Sums> {
        self.sums(py, start, stop, ROUGH_BITS)
    }

    #[pyo3(signature = (first, ratio, /))]
    fn scaled(&self, py: Python<'_>, first: BigInt, ratio: BigInt) -> PyResult<Vec<u8>> {
        in_parallel(py, || self.0.scaled(&first, &ratio))?
    }

    #[pyo3(signature = (scalars, /))]
    fn weighted_sum(&self, py: Python<'_>, scalars: Vec<BigInt>) -> PyResult<Vec<u8>> {
        in_parallel(py, || self.0.weighted_sum(&scalars))?
    }

    #[pyo3(signature = (root, progress = None, /))]
    fn inverse_fft(&self, py: Python<'_>, root: BigInt, progress: Progress<'_>) -> PyResult<Self> {
        require(
            self.0.len().is_power_of_two(),
            "expected a power of two of points",
        )?;
        self.0.inverse_fft(py, &root, progress)
    }
}

trait AnyRun: Send + Sync {
    fn len(&self) -> usize;

    fn get(&self, index: usize) -> Option<Vec<u8>>;

    fn elements(&self) -> PyResult<Vec<u8>>;

    fn coordinates(&self, member: &Bound<'_, PyAny>) -> PyResult<Vec<u8>>;

    fn sums(&self, start: usize, stop: usize, bits: usize) -> PyResult<Sums>;

    fn scaled(&self, first: &BigInt, ratio: &BigInt) -> PyResult<Vec<u8>>;

    fn weighted_sum(&self, values: &[BigInt]) -> PyResult<Vec<u8>>;

    fn inverse_fft(
        &self,
        py: Python<'_>,
        root: &BigInt,
        progress: Progress<'_>,
    ) -> PyResult<Points>;
}

struct Run<G: Group> {
    bulk: &'static dyn Bulk<G>,
    points: Vec<Affine<G>>,
}

impl<G: Group> AnyRun for Run<G> {
    fn len(&self) -> usize {
        self.points.len()
    }

    fn get(&self, index: usize) -> Option<Vec<u8>> {
        Some(G::WIRE.to_bytes(self.points.get(index)?))
    }

    fn elements(&self) -> PyResult<Vec<u8>> {
        elements(&self.points)
    }

    fn coordinates(&self, member: &Bound<'_, PyAny>) -> PyResult<Vec<u8>> {
        let layout = layout::<G>(member)?;
        in_parallel(member.py(), || {
            group::write_coordinates(&self.points, layout)
        })
    }

    fn sums(&self, start: usize, stop: usize, bits: usize) -> PyResult<Sums> {
        let coefficients = Coefficients::draw(stop - start, bits).map_err(no_randomness)?;
        let sums = self
            .bulk
            .shifted_sums(&self.points[start..=stop], &coefficients);
        Ok(sums.map(|sum| G::WIRE.to_bytes(&sum)).into())
    }

    fn scaled(&self, first: &BigInt, ratio: &BigInt) -> PyResult<Vec<u8>> {
        let nonzero = |value| {
            let scalar = reduced::<G::ScalarField>(value).filter(|scalar| !scalar.is_zero());
            expect(scalar, "a scalar is not in 1..q-1")
        };
        let scalars = powers(nonzero(first)?, nonzero(ratio)?, self.len());
        let mut products = self.points.clone();
        self.bulk.multiply(&mut products, &scalars);
        elements(&products)
    }

    fn weighted_sum(&self, values: &[BigInt]) -> PyResult<Vec<u8>> {
        let sum = weighted_sum(&self.points, &scalars(values, self.len())?);
        Ok(G::WIRE.to_bytes(&sum))
    }

    fn inverse_fft(
        &self,
        py: Python<'_>,
        root: &BigInt,
        progress: Progress<'_>,
    ) -> PyResult<Points> {
        let fft = py.detach(|| InverseFft::new(&self.points, reduced(root)?));
        let mut fft = expect(fft, "the root's order is not the number of points")?;
        let report = |share: f64| {
            py.check_signals()?;
            progress
                .iter()
                .try_for_each(|progress| progress.call1((share,)).map(drop))
        };
        for step in 0..fft.steps() {
            report(step as f64 / fft.steps() as f64)?;
            in_parallel(py, || fft.run(self.bulk, step))?;
        }
        let points = py.detach(|| fft.finish());
        report(1.0).map(|()| Points::new(self.bulk, points))
    }
}

fn elements<G: Group>(points: &[Affine<G>]) -> PyResult<Vec<u8>> {
    expect(
        group::write_elements(points),
        "the identity of G1 has no encoding",
    )
}
