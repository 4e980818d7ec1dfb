//! G1 and G2 behind one trait: how each one's elements are read, validated and written.

mod g1;
mod g2;

use ark_bn254::Fr;
use ark_ec::scalar_mul::glv::GLVConfig;
use ark_ec::short_weierstrass::Affine;
use rayon::prelude::*;

use crate::encoding::Coordinate;
use crate::lanes::{FqLanes, Lanes};

pub trait Group: GLVConfig<BaseField: Coordinate, ScalarField = Fr> {
    const ELEMENT_BYTES: usize;

    /// How many elements are best decoded together.
    const DECODE_WIDTH: usize;

    /// This group's coordinates, on the instruction set of `F`.
    type Lanes<F: FqLanes>: Lanes<Scalar = Self::BaseField>;

    /// Decodes up to `DECODE_WIDTH` elements, and returns how many precede the first invalid one.
    fn decode<F: FqLanes>(elements: &[u8], points: &mut [Affine<Self>]) -> usize;

    fn encode(point: &Affine<Self>, element: &mut [u8]);
}

/// The points that precede the first invalid element.
pub fn decode<G: Group, F: FqLanes>(elements: &[u8]) -> Vec<Affine<G>> {
    let count = elements.len() / G::ELEMENT_BYTES;
    // Filled in parallel too, or one core would take every page fault.
    let mut points: Vec<_> = rayon::iter::repeat_n(Affine::identity(), count).collect();
    let first_invalid = points
        .par_chunks_mut(G::DECODE_WIDTH)
        .zip(elements.par_chunks(G::DECODE_WIDTH * G::ELEMENT_BYTES))
        .enumerate()
        .with_max_len(16)
        .find_map_first(|(chunk, (points, elements))| {
            let valid = G::decode::<F>(elements, points);
            (valid < points.len()).then_some(chunk * G::DECODE_WIDTH + valid)
        });
    points.truncate(first_invalid.unwrap_or(count));
    points
}
