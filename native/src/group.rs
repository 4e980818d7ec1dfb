//! G1 and G2 of either curve behind one trait, and runs of their points to and from bytes.

use ark_ec::AffineRepr;
use ark_ec::scalar_mul::glv::GLVConfig;
use ark_ec::short_weierstrass::Affine;
use ark_ff::Field;
use rayon::prelude::*;

use crate::curve::BaseField;
use crate::encoding::Layout;
use crate::lanes::affine::AffineLanes;
use crate::lanes::{FqLanes, LANES, Lanes, Mask};

/// How many points are read together.
pub const READ_WIDTH: usize = 4 * LANES;

/// The subgroup of order q, on a curve of odd order. Unless it says otherwise, an element of a
/// string is its point in the layout `WIRE`.
pub trait Group: GLVConfig<BaseField: Field<BasePrimeField = Self::Fq>> {
    /// The layout of the precompiles, and of points in Python.
    const WIRE: Layout;
    const ELEMENT_BYTES: usize;
    const IDENTITY_HAS_ELEMENT: bool = true;

    type Fq: BaseField;

    /// This group's coordinates, on the instruction set of `F`.
    type Lanes<F: FqLanes<Scalar = Self::Fq>>: Lanes<Scalar = Self::BaseField>;

    /// Reads up to `READ_WIDTH` elements, and returns how many precede the first that is not on
    /// the curve.
    fn read<F: FqLanes<Scalar = Self::Fq>>(elements: &[u8], points: &mut [Affine<Self>]) -> usize {
        read_each(Self::WIRE, elements, points)
    }

    fn write(point: &Affine<Self>, element: &mut [u8]) {
        Self::WIRE.write(point, element);
    }

    /// Exactly which of these points of the curve are in the subgroup.
    fn members<F: FqLanes<Scalar = Self::Fq>>(points: &AffineLanes<Self::Lanes<F>>) -> Mask;
}

/// The points that precede the first element that is not on the curve.
pub fn read_elements<G: Group, F: FqLanes<Scalar = G::Fq>>(elements: &[u8]) -> Vec<Affine<G>> {
    read_run(elements, G::ELEMENT_BYTES, &G::read::<F>)
}

/// The points that precede the first that is not on the curve.
pub fn read_coordinates<G: Group>(bytes: &[u8], layout: Layout) -> Vec<Affine<G>> {
    let read = |bytes: &[u8], points: &mut [Affine<G>]| read_each(layout, bytes, points);
    read_run(bytes, layout.point_bytes::<G>(), &read)
}

/// `None` if a point has no element.
pub fn write_elements<G: Group>(points: &[Affine<G>]) -> Option<Vec<u8>> {
    let all = points.iter().all(has_element);
    all.then(|| write_run(points, G::ELEMENT_BYTES, &G::write))
}

pub fn write_coordinates<G: Group>(points: &[Affine<G>], layout: Layout) -> Vec<u8> {
    let write = |point: &Affine<G>, out: &mut [u8]| layout.write(point, out);
    write_run(points, layout.point_bytes::<G>(), &write)
}

/// One element for each point, or all ones, which is invalid, for what has none.
pub fn to_elements<G: Group>(bytes: &[u8], layout: Layout) -> Vec<u8> {
    elements_of::<G>(bytes, layout.point_bytes::<G>(), &|point| {
        layout.read(point)
    })
}

/// The same for points that are x alone, with a flag that chooses y.
pub fn decompress<G: Group>(bytes: &[u8]) -> Vec<u8> {
    let layout = Layout::of_files::<G>(false);
    elements_of::<G>(bytes, layout.point_bytes::<G>() / 2, &|x| {
        layout.read_compressed(x)
    })
}

fn elements_of<G: Group>(bytes: &[u8], size: usize, read: &PointReader<G>) -> Vec<u8> {
    let mut elements = vec![0; bytes.len() / size * G::ELEMENT_BYTES];
    elements
        .par_chunks_mut(G::ELEMENT_BYTES)
        .zip(bytes.par_chunks(size))
        .for_each(|(element, bytes)| match read(bytes).filter(has_element) {
            Some(point) => G::write(&point, element),
            None => element.fill(u8::MAX),
        });
    elements
}

fn has_element<G: Group>(point: &Affine<G>) -> bool {
    G::IDENTITY_HAS_ELEMENT || !point.is_zero()
}

fn read_each<G: Group>(layout: Layout, bytes: &[u8], points: &mut [Affine<G>]) -> usize {
    let pieces = bytes.chunks_exact(layout.point_bytes::<G>());
    let mut count = 0;
    for point in pieces.map_while(|piece| layout.read(piece)) {
        points[count] = point;
        count += 1;
    }
    count
}

type PointReader<'a, G> = dyn Fn(&[u8]) -> Option<Affine<G>> + Sync + 'a;
type Reader<'a, G> = dyn Fn(&[u8], &mut [Affine<G>]) -> usize + Sync + 'a;
type Writer<'a, G> = dyn Fn(&Affine<G>, &mut [u8]) + Sync + 'a;

fn read_run<G: Group>(bytes: &[u8], size: usize, read: &Reader<G>) -> Vec<Affine<G>> {
    let count = bytes.len() / size;
    // Filled in parallel too, or one core would take every page fault.
    let mut points: Vec<_> = rayon::iter::repeat_n(Affine::identity(), count).collect();
    let first_invalid = points
        .par_chunks_mut(READ_WIDTH)
        .zip(bytes.par_chunks(READ_WIDTH * size))
        .enumerate()
        .with_max_len(16)
        .find_map_first(|(chunk, (points, bytes))| {
            let valid = read(bytes, points);
            (valid < points.len()).then_some(chunk * READ_WIDTH + valid)
        });
    points.truncate(first_invalid.unwrap_or(count));
    points
}

fn write_run<G: Group>(points: &[Affine<G>], size: usize, write: &Writer<G>) -> Vec<u8> {
    let mut bytes = vec![0; points.len() * size];
    bytes
        .par_chunks_mut(size)
        .zip(points)
        .for_each(|(out, point)| write(point, out));
    bytes
}
