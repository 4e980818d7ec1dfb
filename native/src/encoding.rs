//! Field elements and points as big-endian words, in the order of EIP-196 and EIP-197.

use ark_bn254::{Fq, Fq2};
use ark_ec::short_weierstrass::{Affine, SWCurveConfig};
use ark_ff::{BigInt, PrimeField};

pub const WORD_BYTES: usize = 32;

pub fn read_word(bytes: &[u8]) -> BigInt<4> {
    let (limbs, _) = bytes.as_chunks();
    BigInt(std::array::from_fn(|i| u64::from_be_bytes(limbs[3 - i])))
}

pub fn write_word(word: BigInt<4>, out: &mut [u8]) {
    for (bytes, limb) in out.rchunks_exact_mut(8).zip(word.0) {
        bytes.copy_from_slice(&limb.to_be_bytes());
    }
}

/// A coordinate of a point. Slices hold exactly `BYTES` bytes.
pub trait Coordinate: Sized {
    const BYTES: usize;

    /// `None` unless every word is below p.
    fn read(bytes: &[u8]) -> Option<Self>;

    fn write(&self, out: &mut [u8]);
}

impl Coordinate for Fq {
    const BYTES: usize = WORD_BYTES;

    fn read(bytes: &[u8]) -> Option<Self> {
        Self::from_bigint(read_word(bytes))
    }

    fn write(&self, out: &mut [u8]) {
        write_word(self.into_bigint(), out);
    }
}

impl Coordinate for Fq2 {
    const BYTES: usize = 2 * WORD_BYTES;

    fn read(bytes: &[u8]) -> Option<Self> {
        let (imaginary, real) = bytes.split_at(WORD_BYTES);
        Some(Self::new(Fq::read(real)?, Fq::read(imaginary)?))
    }

    fn write(&self, out: &mut [u8]) {
        let (imaginary, real) = out.split_at_mut(WORD_BYTES);
        self.c1.write(imaginary);
        self.c0.write(real);
    }
}

/// Reads `x ‖ y`, where all zeros is the identity. The subgroup is not tested.
pub fn read_point<C: SWCurveConfig<BaseField: Coordinate>>(bytes: &[u8]) -> Option<Affine<C>> {
    if bytes.len() != 2 * C::BaseField::BYTES {
        return None;
    }
    let (x, y) = bytes.split_at(C::BaseField::BYTES);
    // arkworks also holds BN254's identity as (0, 0), and counts it as on the curve.
    let point = Affine::new_unchecked(Coordinate::read(x)?, Coordinate::read(y)?);
    point.is_on_curve().then_some(point)
}

pub fn write_point<C: SWCurveConfig<BaseField: Coordinate>>(point: &Affine<C>, out: &mut [u8]) {
    let (x, y) = out.split_at_mut(C::BaseField::BYTES);
    point.x.write(x);
    point.y.write(y);
}

pub fn point_bytes<C: SWCurveConfig<BaseField: Coordinate>>(point: &Affine<C>) -> Vec<u8> {
    let mut bytes = vec![0; 2 * C::BaseField::BYTES];
    write_point(point, &mut bytes);
    bytes
}
