//! `interface.Group`

use std::sync::Arc;

use ark_ec::CurveGroup;
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ff::Zero;
use num_bigint::BigInt;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::points::Points;
use super::{expect, in_parallel, layout, no_randomness, point, require, scalars};
use crate::encoding::Layout;
use crate::engine::Bulk;
use crate::group;

/// The table of baby steps for this bound takes about 36 MB.
const LARGEST_BOUND: i64 = 1 << 40;

#[pyclass(frozen, module = "watchtower.curve._native")]
#[derive(Clone)]
pub struct Group(Arc<dyn AnyGroup>);

impl Group {
    pub fn new<G: group::Group>(bulk: &'static dyn Bulk<G>) -> Self {
        Self(Arc::new(bulk))
    }
}

#[pymethods]
impl Group {
    #[pyo3(signature = (elements, /))]
    fn decode(&self, py: Python<'_>, elements: &[u8]) -> PyResult<Points> {
        in_parallel(py, || self.0.decode(elements))?
    }

    #[pyo3(name = "from_coordinates", signature = (coordinates, layout, /))]
    fn load(&self, coordinates: &[u8], layout: Bound<'_, PyAny>) -> PyResult<Points> {
        let (py, layout) = (layout.py(), self.0.layout_of(coordinates, &layout)?);
        in_parallel(py, || self.0.load(coordinates, layout))?
    }

    #[pyo3(signature = (coordinates, layout, /))]
    fn to_elements(&self, coordinates: &[u8], layout: Bound<'_, PyAny>) -> PyResult<Vec<u8>> {
        let (py, layout) = (layout.py(), self.0.layout_of(coordinates, &layout)?);
        in_parallel(py, || self.0.to_elements(coordinates, layout))
    }

    #[pyo3(signature = (points, /))]
    fn decompress(&self, py: Python<'_>, points: &[u8]) -> PyResult<Vec<u8>> {
        in_parallel(py, || self.0.decompress(points))?
    }

    #[pyo3(signature = (points, scalars, /))]
    fn combine(
        &self,
        py: Python<'_>,
        points: Vec<PyBackedBytes>,
        scalars: Vec<BigInt>,
    ) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.combine(&points, &scalars))
    }

    #[pyo3(signature = (point, scalars, /))]
    fn multiples(
        &self,
        py: Python<'_>,
        point: &[u8],
        scalars: Vec<BigInt>,
    ) -> PyResult<Vec<Vec<u8>>> {
        py.detach(|| self.0.multiples_of(point, &scalars))
    }

    #[pyo3(signature = (point, bound, /))]
    fn logarithm(&self, py: Python<'_>, point: &[u8], bound: BigInt) -> PyResult<Option<i64>> {
        let bound = i64::try_from(bound).ok();
        let bound = expect(
            bound.filter(|bound| (1..=LARGEST_BOUND).contains(bound)),
            "the bound is not in 1..2^40",
        )?;
        py.detach(|| self.0.logarithm_of(point, bound))
    }
}

trait AnyGroup: Send + Sync {
    fn decode(&self, elements: &[u8]) -> PyResult<Points>;

    /// The layout, once the bytes are known to hold whole points in it.
    fn layout_of(&self, coordinates: &[u8], member: &Bound<'_, PyAny>) -> PyResult<Layout>;

    fn load(&self, coordinates: &[u8], layout: Layout) -> PyResult<Points>;

    fn to_elements(&self, coordinates: &[u8], layout: Layout) -> Vec<u8>;

    fn decompress(&self, points: &[u8]) -> PyResult<Vec<u8>>;

    fn combine(&self, points: &[PyBackedBytes], values: &[BigInt]) -> PyResult<Vec<u8>>;

    fn multiples_of(&self, bytes: &[u8], values: &[BigInt]) -> PyResult<Vec<Vec<u8>>>;

    fn logarithm_of(&self, bytes: &[u8], bound: i64) -> PyResult<Option<i64>>;
}

impl<G: group::Group> AnyGroup for &'static dyn Bulk<G> {
    fn decode(&self, elements: &[u8]) -> PyResult<Points> {
        let whole = elements.len().is_multiple_of(G::ELEMENT_BYTES);
        require(whole, "expected whole elements")?;
        members(*self, self.read_elements(elements))
    }

    fn layout_of(&self, coordinates: &[u8], member: &Bound<'_, PyAny>) -> PyResult<Layout> {
        let layout = layout::<G>(member)?;
        let whole = coordinates.len().is_multiple_of(layout.point_bytes::<G>());
        require(whole, "expected whole points").map(|()| layout)
    }

    fn load(&self, coordinates: &[u8], layout: Layout) -> PyResult<Points> {
        members(*self, group::read_coordinates(coordinates, layout))
    }

    fn to_elements(&self, coordinates: &[u8], layout: Layout) -> Vec<u8> {
        group::to_elements::<G>(coordinates, layout)
    }

    fn decompress(&self, points: &[u8]) -> PyResult<Vec<u8>> {
        let size = Layout::of_files::<G>(false).point_bytes::<G>() / 2;
        require(points.len().is_multiple_of(size), "expected whole points")?;
        Ok(group::decompress::<G>(points))
    }

    fn combine(&self, points: &[PyBackedBytes], values: &[BigInt]) -> PyResult<Vec<u8>> {
        let mut sum = Projective::<G>::zero();
        for (bytes, scalar) in points
            .iter()
            .zip(scalars::<G::ScalarField>(values, points.len())?)
        {
            sum += point::<G>(bytes)? * scalar;
        }
        Ok(G::WIRE.to_bytes(&sum.into_affine()))
    }

    fn multiples_of(&self, bytes: &[u8], values: &[BigInt]) -> PyResult<Vec<Vec<u8>>> {
        let products = self.multiples(&point(bytes)?, &scalars(values, values.len())?);
        Ok(products.iter().map(|each| G::WIRE.to_bytes(each)).collect())
    }

    fn logarithm_of(&self, bytes: &[u8], bound: i64) -> PyResult<Option<i64>> {
        Ok(self.logarithm(&point(bytes)?, bound))
    }
}

/// Those that precede the first point outside the subgroup.
fn members<G: group::Group>(
    bulk: &'static dyn Bulk<G>,
    mut points: Vec<Affine<G>>,
) -> PyResult<Points> {
    if let Some(outsider) = bulk.first_outsider(&points).map_err(no_randomness)? {
        points.truncate(outsider);
    }
    Ok(Points::new(bulk, points))
}
