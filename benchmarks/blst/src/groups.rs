//! blst's two groups behind one trait. Every `unsafe` call passes buffers of the size that it takes.

use std::ptr;

use blst::*;

const SCALAR_BITS: usize = 255;

pub trait Point: Copy + Send + Sync {
    const ELEMENT_BYTES: usize;

    fn generator() -> Self;

    /// `None` unless the element is a point of the subgroup, by blst's exact test.
    fn read(element: &[u8]) -> Option<Self>;

    fn write(&self, element: &mut [u8]);

    /// A multi-scalar multiplication on every core.
    fn sum(points: &[Self], scalars: &[u8], bits: usize) -> Self;

    /// Each point times its 32-byte scalar, with the inversions shared.
    fn multiply(points: &[Self], scalars: impl Iterator<Item = Vec<u8>>) -> Vec<Self>;
}

/// The methods that differ only in the names of blst's functions.
macro_rules! arithmetic {
    ($projective:ty, $generator:ident, $lift:ident, $multiply:ident, $to_affine:ident) => {
        fn generator() -> Self {
            unsafe { *$generator() }
        }

        fn sum(points: &[Self], scalars: &[u8], bits: usize) -> Self {
            let (total, mut affine) = (points.mult(scalars, bits), Self::default());
            unsafe { $to_affine(&mut affine, [&raw const total, ptr::null()].as_ptr(), 1) };
            affine
        }

        fn multiply(points: &[Self], scalars: impl Iterator<Item = Vec<u8>>) -> Vec<Self> {
            let mut products = vec![<$projective>::default(); points.len()];
            for ((product, point), scalar) in products.iter_mut().zip(points).zip(scalars) {
                unsafe {
                    $lift(product, point);
                    $multiply(product, product, scalar.as_ptr(), SCALAR_BITS);
                }
            }
            let (run, mut affine) = ([products.as_ptr(), ptr::null()], points.to_vec());
            unsafe { $to_affine(affine.as_mut_ptr(), run.as_ptr(), points.len()) };
            affine
        }
    };
}

impl Point for blst_p1_affine {
    const ELEMENT_BYTES: usize = 64;

    arithmetic!(
        blst_p1,
        blst_p1_affine_generator,
        blst_p1_from_affine,
        blst_p1_mult,
        blst_p1s_to_affine
    );

    fn read(element: &[u8]) -> Option<Self> {
        let compressed: [u8; 48] = unpad(element, 32, [0, 1])?;
        let mut point = Self::default();
        let valid = unsafe {
            blst_p1_uncompress(&mut point, compressed.as_ptr()) == BLST_ERROR::BLST_SUCCESS
                && !blst_p1_affine_is_inf(&point)
                && blst_p1_affine_in_g1(&point)
        };
        valid.then_some(point)
    }

    fn write(&self, element: &mut [u8]) {
        let mut compressed = [0; 48];
        unsafe { blst_p1_affine_compress(compressed.as_mut_ptr(), self) };
        pad(&compressed, element, 32, [0, 1]);
    }
}

/// blst puts the imaginary parts first.
const G2_ORDER: [usize; 4] = [1, 0, 3, 2];

impl Point for blst_p2_affine {
    const ELEMENT_BYTES: usize = 256;

    arithmetic!(
        blst_p2,
        blst_p2_affine_generator,
        blst_p2_from_affine,
        blst_p2_mult,
        blst_p2s_to_affine
    );

    fn read(element: &[u8]) -> Option<Self> {
        let numbers: [u8; 192] = unpad(element, 64, G2_ORDER)?;
        let mut point = Self::default();
        let valid = unsafe {
            blst_p2_deserialize(&mut point, numbers.as_ptr()) == BLST_ERROR::BLST_SUCCESS
                && blst_p2_affine_in_g2(&point)
        };
        valid.then_some(point)
    }

    fn write(&self, element: &mut [u8]) {
        let mut numbers = [0; 192];
        unsafe { blst_p2_affine_serialize(numbers.as_mut_ptr(), self) };
        pad(&numbers, element, 64, G2_ORDER);
    }
}

/// Joins an element's words in the given order, without the first quarter of each, which is zeros.
fn unpad<const BYTES: usize, const WORDS: usize>(
    element: &[u8],
    word_bytes: usize,
    order: [usize; WORDS],
) -> Option<[u8; BYTES]> {
    let mut joined = [0; BYTES];
    for (part, word) in joined.chunks_mut(BYTES / WORDS).zip(order) {
        let (zeros, rest) = element[word * word_bytes..][..word_bytes].split_at(word_bytes / 4);
        zeros
            .iter()
            .all(|&byte| byte == 0)
            .then(|| part.copy_from_slice(rest))?;
    }
    Some(joined)
}

fn pad<const WORDS: usize>(
    joined: &[u8],
    element: &mut [u8],
    word_bytes: usize,
    order: [usize; WORDS],
) {
    for (part, word) in joined.chunks(joined.len() / WORDS).zip(order) {
        element[word * word_bytes..][word_bytes / 4..word_bytes].copy_from_slice(part);
    }
}
